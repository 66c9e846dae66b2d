// An Express service whose routes and GraphQL resolvers the authority decides. Run it with `node express-service.mjs PORT`.

import express from 'express';
import {buildSchema, graphql} from 'graphql';
import {Service, keepBody} from 'procura-sdk';

const service = new Service(process.env.PROCURA_AUTHORITY ?? '', process.env.PROCURA_SERVICE_TOKEN);
const app = express().use(express.json({verify: keepBody}));

app.get('/parcels/:region/:id', service.protect('data:read', 'parcels/{region}/{id}'), (request, response) => {
  const {actor, principal} = response.locals.procura;
  response.json({parcel: request.params.id, actor, principal});
});

app.put('/parcels/:region/:id', service.protect('data:submit', 'parcels/{region}/{id}', {arguments: ['hectares'], signedBody: true}), (request, response) => {
  response.json({parcel: request.params.id, saved: request.body, record: response.locals.procura.record});
});

const schema = buildSchema('type Query { parcel(path: String!): String }');
const rootValue = {
  /** @param {{path: string}} given @param {express.Request} request @returns {Promise<string>} */
  async parcel({path}, request) {
    await service.check(request, {action: 'data:read', resource: `parcels/${path}`});
    return `the parcel ${path}`;
  },
};
app.post('/graphql', async (request, response) => {
  response.json(await graphql({schema, rootValue, source: request.body.query, contextValue: request}));
});

app.listen(Number(process.argv[2]), '127.0.0.1');
