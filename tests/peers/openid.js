// A wallet, an issuer and a verifier made of the @openid4vc, @sd-jwt and dcql packages.
// It is driven one JSON line at a time: a step in, and its result out.
import {Buffer} from 'node:buffer';
import {X509Certificate, createHash, createPrivateKey, createPublicKey, randomBytes, sign, verify} from 'node:crypto';
import {once} from 'node:events';
import {createServer} from 'node:http';
import {createInterface} from 'node:readline';
import {text} from 'node:stream/consumers';
import {Oauth2AuthorizationServer, clientAuthenticationAnonymous, preAuthorizedCodeGrantIdentifier, setGlobalConfig} from '@openid4vc/oauth2';
import {Openid4vciClient, Openid4vciIssuer} from '@openid4vc/openid4vci';
import {Openid4vpClient, Openid4vpVerifier} from '@openid4vc/openid4vp';
import {SDJwtVcInstance} from '@sd-jwt/sd-jwt-vc';
import {DcqlPresentationResult, DcqlQuery} from 'dcql';
import * as jose from 'jose';

setGlobalConfig({allowInsecureUrls: true});
const newKey = async () => ({...await jose.exportJWK((await jose.generateKeyPair('ES256', {extractable: true})).privateKey)});
const publicOf = ({kty, crv, x, y}) => ({kty, crv, x, y});
const random = () => randomBytes(24).toString('base64url');
const sha256 = data => createHash('sha256').update(typeof data === 'string' ? data : Buffer.from(data)).digest();
const certificate = x5c => new X509Certificate(Buffer.from(x5c[0], 'base64'));
const getJson = async url => (await fetch(url)).json();
const [holderKey, issuerKey, responseKey] = await Promise.all([newKey(), newKey(), newKey()]);
let verifierKey = await newKey();
// By DID, the keys that the test says are theirs.
const keysOfDids = {};

const secrets = () => [holderKey, issuerKey, verifierKey];
const keyOf = signer => ({
  jwk: () => signer.publicJwk,
  did: () => keysOfDids[signer.didUrl.split('#')[0]],
  x5c: () => certificate(signer.x5c).publicKey.export({format: 'jwk'}),
})[signer.method]();
const callbacks = {
  hash: sha256,
  generateRandom: randomBytes,
  clientAuthentication: clientAuthenticationAnonymous(),
  getX509CertificateMetadata: () => ({sanDnsNames: [], sanUriNames: []}),
  async signJwt(signer, {header, payload}) {
    const secret = secrets().find(it => it.x === keyOf(signer).x);
    return {jwt: await new jose.SignJWT(payload).setProtectedHeader(header).sign(await jose.importJWK(secret, 'ES256')), signerJwk: publicOf(secret)};
  },
  async verifyJwt(signer, {compact, header}) {
    await jose.compactVerify(compact, await jose.importJWK(keyOf(signer), header.alg));
    return {verified: true, signerJwk: keyOf(signer)};
  },
  async encryptJwe({publicJwk, alg, enc, apu, apv}, data) {
    const parties = Object.fromEntries(Object.entries({apu, apv}).filter(([, it]) => it).map(([name, it]) => [name, Buffer.from(it, 'base64url')]));
    const sealed = new jose.CompactEncrypt(Buffer.from(data)).setProtectedHeader({alg, enc, kid: publicJwk.kid}).setKeyManagementParameters(parties);
    return {jwe: await sealed.encrypt(await jose.importJWK(publicJwk, alg)), encryptionJwk: publicJwk};
  },
  async decryptJwe(jwe) {
    const {plaintext} = await jose.compactDecrypt(jwe, await jose.importJWK(responseKey, 'ECDH-ES'));
    return {decrypted: true, decryptionJwk: publicOf(responseKey), payload: Buffer.from(plaintext).toString()};
  },
};

const rawKey = (make, jwk) => ({key: make({key: jwk, format: 'jwk'}), dsaEncoding: 'ieee-p1363'});
const signerOf = jwk => data => sign('sha256', Buffer.from(data), rawKey(createPrivateKey, jwk)).toString('base64url');
const verifierOf = jwk => (data, signature) =>
  verify(jwk.kty === 'OKP' ? null : 'sha256', Buffer.from(data), rawKey(createPublicKey, jwk), Buffer.from(signature, 'base64url'));
const sdJwt = (trusted = publicOf(issuerKey)) => new SDJwtVcInstance({
  hasher: sha256, hashAlg: 'sha-256', saltGenerator: random,
  signer: signerOf(issuerKey), signAlg: 'ES256', verifier: verifierOf(trusted),
  kbSigner: signerOf(holderKey), kbSignAlg: 'ES256',
  kbVerifier: (data, signature, payload) => verifierOf(payload.cnf.jwk)(data, signature),
});
const forDcql = claims => ({credential_format: 'dc+sd-jwt', vct: claims.vct, claims, cryptographic_holder_binding: true});
const frameOf = value => typeof value === 'object' && !Array.isArray(value) ? Object.fromEntries(Object.entries(value).map(([name, it]) => [name, frameOf(it)])) : true;

const didOf = jwk => `did:jwk:${Buffer.from(JSON.stringify(publicOf(jwk))).toString('base64url')}`;

const BADGE = ['VerifiableCredential', 'SafetyBadge'];
/** @param {string} holder */
async function badgeFor(holder) {
  const iss = didOf(issuerKey);
  const vc = {'@context': ['https://www.w3.org/2018/credentials/v1'], type: BADGE, credentialSubject: {course: 'first aid'}};
  const unsigned = new jose.SignJWT({iss, sub: holder, nbf: Math.floor(Date.now() / 1000), vc});
  return unsigned.setProtectedHeader({alg: 'ES256', typ: 'JWT', kid: `${iss}#0`}).sign(await jose.importJWK(issuerKey, 'ES256'));
}
/**
 * The claims of the badge in a presentation, once both are verified.
 * @param {string} presented
 * @param {{client_id: string, nonce: string}} request
 */
async function badgeIn(presented, request) {
  const {iss: holder} = jose.decodeJwt(presented);
  const holdersKey = await jose.importJWK(keysOfDids[holder], jose.decodeProtectedHeader(presented).alg);
  const {payload: {vp, nonce}} = await jose.jwtVerify(presented, holdersKey, {audience: request.client_id});
  if (nonce !== request.nonce) throw new Error('another nonce');
  return (await jose.jwtVerify(vp.verifiableCredential[0], await jose.importJWK(publicOf(issuerKey), 'ES256'), {subject: holder})).payload.vc;
}

const server = createServer(async (request, response) => {
  try {
    const reply = await routes[request.url](await text(request), request);
    response.setHeader('content-type', typeof reply === 'string' ? 'application/oauth-authz-req+jwt' : 'application/json');
    response.end(typeof reply === 'string' ? reply : JSON.stringify(reply));
  } catch (error) {
    response.writeHead(400).end(JSON.stringify(error.errorResponse ?? {error: 'invalid_request', error_description: error.message}));
  }
}).listen(0, '127.0.0.1');
await once(server, 'listening');
const url = `http://127.0.0.1:${server.address().port}`;

const [issuer, oauth, verifier] = [Openid4vciIssuer, Oauth2AuthorizationServer, Openid4vpVerifier].map(Made => new Made({callbacks}));
const credentialIssuer = issuer.createCredentialIssuerMetadata({
  credential_issuer: url, credential_endpoint: `${url}/credential`, nonce_endpoint: `${url}/nonce`,
  credential_configurations_supported: {
    diploma: {
      format: 'dc+sd-jwt', vct: 'urn:example:diploma', cryptographic_binding_methods_supported: ['jwk'],
      proof_types_supported: {jwt: {proof_signing_alg_values_supported: ['ES256', 'EdDSA']}},
    },
    badge: {
      format: 'jwt_vc_json', credential_definition: {type: BADGE}, cryptographic_binding_methods_supported: ['did:key'],
      proof_types_supported: {jwt: {proof_signing_alg_values_supported: ['ES256', 'EdDSA']}},
    },
    licence: {format: 'mso_mdoc', doctype: 'org.example.licence'},
  },
});
const authorizationServer = oauth.createAuthorizationServerMetadata({issuer: url, token_endpoint: `${url}/token`});
const issuerMetadata = {
  credentialIssuer, authorizationServers: [authorizationServer], originalDraftVersion: 'V1',
  knownCredentialConfigurations: issuer.getKnownCredentialConfigurationsSupported(credentialIssuer),
};
let offered, asked, received, held, resolved;

const routes = {
  '/.well-known/openid-credential-issuer': () => credentialIssuer,
  '/.well-known/oauth-authorization-server': () => authorizationServer,
  '/.well-known/jwt-vc-issuer': () => ({issuer: url, jwks: {keys: [{...publicOf(issuerKey), kid: 'issuer'}]}}),
  '/offer': () => offered.object,
  '/nonce': () => issuer.createNonceResponse({cNonce: offered.nonce}),
  async '/token'(body) {
    const request = {method: 'POST', url: `${url}/token`, headers: new Map()};
    const parsed = oauth.parseAccessTokenRequest({request, accessTokenRequest: Object.fromEntries(new URLSearchParams(body))});
    const expected = {expectedPreAuthorizedCode: offered.code, expectedTxCode: offered.txCode};
    await oauth.verifyPreAuthorizedCodeAccessTokenRequest({...parsed, ...expected, request, authorizationServerMetadata: authorizationServer});
    return {access_token: offered.token, token_type: 'Bearer'};
  },
  async '/credential'(body, {headers}) {
    if (headers.authorization !== `Bearer ${offered.token}`) throw new Error('a wrong token');
    const credentialRequest = issuer.parseCredentialRequest({credentialRequest: JSON.parse(body), issuerMetadata});
    const {signer} = await issuer.verifyCredentialRequestJwtProof({issuerMetadata, jwt: credentialRequest.proofs.jwt[0], expectedNonce: offered.nonce});
    if (credentialRequest.credentialConfigurationId === 'badge') {
      const credentials = [{credential: await badgeFor(signer.didUrl.split('#')[0])}];
      return (await issuer.createCredentialResponse({credentialRequest, credentials})).credentialResponse;
    }
    const claims = {iss: url, vct: 'urn:example:diploma', cnf: {jwk: signer.publicJwk}, name: 'A. Example', degree: {field: 'soil', grade: 'B'}};
    const credential = await sdJwt().issue(claims, {_sd: ['name'], degree: {_sd: ['field', 'grade']}}, {header: {kid: 'issuer'}});
    const [jwt, ...rest] = credential.split('~');
    const sent = offered.forged ? [jwt.replace(/[^.]+$/, signerOf(holderKey)(jwt)), ...rest].join('~') : credential;
    return (await issuer.createCredentialResponse({credentialRequest, credentials: [{credential: sent}]})).credentialResponse;
  },
  '/request': () => asked.jar.authorizationRequestJwt,
  async '/response'(body) {
    const {authorizationRequestPayload: request} = asked;
    const authorizationResponse = Object.fromEntries(new URLSearchParams(body));
    const {dcql: {presentations}} = await verifier.parseOpenid4vpAuthorizationResponse({authorizationResponse, authorizationRequestPayload: request, callbacks});
    const [presented] = presentations.wanted;
    if (typeof presented === 'object') {
      received = {presented, nonce: request.nonce, audience: request.client_id};
      return {};
    }
    if (request.dcql_query.credentials[0].format === 'jwt_vc_json') {
      received = {claims: await badgeIn(presented, request)};
      return {};
    }
    const {payload, kb} = await sdJwt().verify(presented, {keyBindingNonce: request.nonce});
    if (kb.payload.aud !== request.client_id) throw new Error('another audience');
    const result = DcqlPresentationResult.fromDcqlPresentation({wanted: [forDcql(payload)]}, {dcqlQuery: DcqlQuery.parse(request.dcql_query)});
    if (!result.can_be_satisfied) throw new Error('the query is not met');
    if (request.transaction_data) await verifier.verifyTransactionData({transactionData: request.transaction_data, credentials: {wanted: [kb.payload]}});
    received = {claims: payload, encrypted: 'response' in authorizationResponse};
    return {redirect_uri: `${url}/thanks`};
  },
};

const wallet = new Openid4vciClient({callbacks});
const presenter = new Openid4vpClient({callbacks});
const steps = {
  about: () => ({url, holderKey}),
  trust: ({did, jwk}) => void (keysOfDids[did] = jwk),

  // As a wallet.
  async receive({link, txCode}) {
    const credentialOffer = await wallet.resolveCredentialOffer(link);
    const issuerMetadata = await wallet.resolveIssuerMetadata(credentialOffer.credential_issuer);
    const {accessTokenResponse} = await wallet.retrievePreAuthorizedCodeAccessTokenFromOffer({credentialOffer, issuerMetadata, txCode});
    const [credentialConfigurationId] = credentialOffer.credential_configuration_ids;
    const {c_nonce: nonce} = await wallet.requestNonce({issuerMetadata});
    const signer = {method: 'jwk', alg: 'ES256', publicJwk: publicOf(holderKey)};
    const {jwt} = await wallet.createCredentialRequestJwtProof({issuerMetadata, signer, nonce, credentialConfigurationId});
    const {credentialResponse} = await wallet.retrieveCredentials({issuerMetadata, credentialConfigurationId, accessToken: accessTokenResponse.access_token, proofs: {jwt: [jwt]}});
    held = credentialResponse.credentials[0].credential;
    return held;
  },
  // The claims of the SD-JWT that it holds, once its signature and status are checked.
  async check() {
    const [{x5c, kid}, {iss}] = [jose.decodeProtectedHeader, jose.decodeJwt].map(read => read(held.split('~')[0]));
    const key = x5c ? keyOf({method: 'x5c', x5c}) : (await getJson(`${iss}/.well-known/jwt-vc-issuer`)).jwks.keys.find(it => it.kid === kid);
    return (await sdJwt(key).verify(held)).payload;
  },
  async resolve({link}) {
    const {params} = presenter.parseOpenid4vpAuthorizationRequest({authorizationRequest: link});
    resolved = await presenter.resolveOpenId4vpAuthorizationRequest({authorizationRequestPayload: params, responseMode: {type: 'direct_post'}});
    DcqlQuery.validate(DcqlQuery.parse(resolved.dcql.query));
    return resolved.authorizationRequestPayload;
  },
  // The SD-JWT for the request that was resolved last. `binding` overrides claims of its key binding.
  async bind({binding}) {
    const {dcql_query: query, client_id: aud, nonce, transaction_data: data} = resolved.authorizationRequestPayload;
    const match = DcqlQuery.query(DcqlQuery.parse(query), [forDcql(await sdJwt().getClaims(held))]).credential_matches[query.credentials[0].id];
    const shown = match.success ? frameOf(match.valid_credentials[0].claims.valid_claim_sets[0].output) : {};
    const payload = {aud, nonce, iat: Math.floor(Date.now() / 1000), transaction_data_hashes: data?.map(it => sha256(it).toString('base64url')), ...binding};
    return sdJwt().present(held, shown, {kb: {payload}});
  },
  async submit({presentation, cipher = 'A128GCM'}) {
    const {authorizationRequestPayload} = resolved;
    const serverMetadata = {authorization_signing_alg_values_supported: [], authorization_encryption_alg_values_supported: ['ECDH-ES'], authorization_encryption_enc_values_supported: [cipher]};
    const jarm = authorizationRequestPayload.response_mode.endsWith('.jwt') ? {encryption: {nonce: random()}, serverMetadata} : undefined;
    const made = await presenter.createOpenid4vpAuthorizationResponse({authorizationRequestPayload, authorizationResponsePayload: {vp_token: {role: [presentation]}}, jarm});
    const {response} = await presenter.submitOpenid4vpAuthorizationResponse({authorizationRequestPayload, ...made});
    return {status: response.status, ...await response.json()};
  },

  // As an issuer.
  async offer({txCode, byReference, forged, kinds = ['licence', 'diploma']}) {
    offered = {code: random(), token: random(), nonce: random(), txCode, forged};
    const grants = {[preAuthorizedCodeGrantIdentifier]: {'pre-authorized_code': offered.code, tx_code: txCode && {length: txCode.length}}};
    const made = await issuer.createCredentialOffer({issuerMetadata, grants, credentialConfigurationIds: kinds, credentialOfferUri: byReference ? `${url}/offer` : undefined});
    offered.object = made.credentialOfferObject;
    return made.credentialOffer;
  },

  // As a verifier. `signed` is `did`, or a certificate with its key, or nothing.
  async ask({wanted, signed, cipher, transaction, clientId}) {
    let [signer, id] = [undefined, `redirect_uri:${url}/response`];
    if (signed === 'did') {
      const did = didOf(verifierKey);
      keysOfDids[did] = publicOf(verifierKey);
      [signer, id] = [{method: 'did', alg: 'ES256', didUrl: `${did}#0`}, `decentralized_identifier:${did}`];
    } else if (signed) {
      const {raw} = new X509Certificate(signed.certificate);
      verifierKey = createPrivateKey(signed.key).export({format: 'jwk'});
      [signer, id] = [{method: 'x5c', alg: 'ES256', x5c: [raw.toString('base64')]}, `x509_hash:${sha256(raw).toString('base64url')}`];
    }
    const encryption = cipher && {jwks: {keys: [{...publicOf(responseKey), kid: 'once', alg: 'ECDH-ES', use: 'enc'}]}, encrypted_response_enc_values_supported: [cipher]};
    const authorizationRequestPayload = {
      response_type: 'vp_token', client_id: clientId ?? id, nonce: random(), state: random(), response_uri: `${url}/response`,
      response_mode: cipher ? 'direct_post.jwt' : 'direct_post', dcql_query: {credentials: [{id: 'wanted', ...wanted}]},
      client_metadata: {vp_formats_supported: {'dc+sd-jwt': {}}, ...encryption},
      ...transaction && {transaction_data: [Buffer.from(JSON.stringify({credential_ids: ['wanted'], ...transaction})).toString('base64url')]},
    };
    received = null;
    asked = await verifier.createOpenId4vpAuthorizationRequest({authorizationRequestPayload, jar: signer && {jwtSigner: signer, requestUri: `${url}/request`, expiresInSeconds: 300}});
    return asked.authorizationRequest;
  },
  received: () => received,

  // Whether `dcql` finds these claims of one SD-JWT enough for a query.
  satisfies: ({query, claims}) => DcqlQuery.query(DcqlQuery.parse(query), [forDcql(claims)]).can_be_satisfied,
};

for await (const line of createInterface({input: process.stdin})) {
  const step = JSON.parse(line);
  try {
    console.log(JSON.stringify({value: await steps[step.step](step)}));
  } catch (error) {
    console.log(JSON.stringify({fault: `${error.message} ${error.cause ?? ''}`}));
  }
}
server.close().closeAllConnections();
