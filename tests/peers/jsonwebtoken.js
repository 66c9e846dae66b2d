// Checks tokens with `jsonwebtoken`. Each task is {token, jwks, options}.
import {createPublicKey} from 'node:crypto';
import {json} from 'node:stream/consumers';
import jwt from 'jsonwebtoken';

const {tasks} = await json(process.stdin);
console.log(JSON.stringify(tasks.map(({token, jwks, options}) => {
  try {
    const key = jwks.keys.find(it => it.kid === jwt.decode(token, {complete: true}).header.kid);
    return {ok: true, value: jwt.verify(token, createPublicKey({key, format: 'jwk'}), options)};
  } catch (error) {
    return {ok: false, error: error.message};
  }
})));
