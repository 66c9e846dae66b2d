"""COSE_Sign1 by the `cwt` library."""

import base64
import json

import jwt
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cwt import COSE, COSEKey
from exchange import answer

KEYS = {
    "EdDSA": ed25519.Ed25519PrivateKey.generate,
    "ES256": lambda: ec.generate_private_key(ec.SECP256R1()),
    "ES384": lambda: ec.generate_private_key(ec.SECP384R1()),
    "ES512": lambda: ec.generate_private_key(ec.SECP521R1()),
    "PS256": lambda: rsa.generate_private_key(65537, 2048),
}


def sign(document, alg, typ):
    """Signs with a new did:jwk, which becomes the issuer."""
    key, writer = KEYS[alg](), jwt.get_algorithm_by_name(alg)
    did = "did:jwk:" + base64.urlsafe_b64encode(writer.to_jwk(key.public_key()).encode()).decode().rstrip("=")
    secret = COSEKey.from_jwk({**writer.to_jwk(key, as_dict=True), "alg": alg})
    payload = json.dumps({**document, "issuer": did}).encode()
    header = {1: secret.alg, 3: "application/vc", 4: f"{did}#0".encode(), 16: typ}
    return base64.b64encode(COSE.new().encode_and_sign(payload, secret, protected=header)).decode()


def verify(message, jwk):
    header, _, payload = COSE.new().decode_with_headers(base64.b64decode(message), COSEKey.from_jwk(jwk))
    return {"typ": header[16], "content": header[3], "document": json.loads(payload)}


answer(sign, verify)
