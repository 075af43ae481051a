"""An identity server (TS 33.180 Annex B), made with libraries that share no code with the daemon."""

import functools
import time
from pathlib import Path
from typing import Any

import jwt
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from lab.site import uri

ISSUER = "https://identity.example.org"
SCOPE = "3gpp:mc:data_service"
ALGORITHMS = ["RS256", "ES256"]
LIFETIME = 3600


@functools.cache
def private_key(algorithm: str, owner: str) -> Any:
    """Each owner has one key for each algorithm. Daemons trust those of ISSUER."""
    if algorithm.startswith("ES"):
        return ec.generate_private_key(ec.SECP256R1())
    return rsa.generate_private_key(65537, 2048)


def public_pem(algorithm: str) -> bytes:
    key = private_key(algorithm, ISSUER).public_key()
    return bytes(key.public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo))


def identity_table(folder: Path) -> dict[str, Any]:
    """Writes the issuer's public keys, and returns the [identity] that names them."""
    files = {algorithm: folder / f"{algorithm}.pem" for algorithm in ALGORITHMS}
    for algorithm, file in files.items():
        file.write_bytes(public_pem(algorithm))
    return {"issuer": ISSUER, "keys": [str(file) for file in files.values()]}


def claims(user: str, lifetime: int = LIFETIME, **changes: Any) -> dict[str, Any]:
    """A change to None leaves that claim out."""
    usual = {"iss": ISSUER, "exp": int(time.time()) + lifetime, "mcdata_id": uri(user), "client_id": "lab",
             "scope": f"openid {SCOPE} 3gpp:mc:ptt_service"}
    return {name: value for name, value in (usual | changes).items() if value is not None}


def mint(user: str, algorithm: str = "ES256", signer: str = ISSUER, **changes: Any) -> str:
    return jwt.encode(claims(user, **changes), private_key(algorithm, signer), algorithm)
