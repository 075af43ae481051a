"""What a daemon needs for users who log on: an issuer's key, their tokens, and a folder for its database."""

import shutil
from pathlib import Path

from .daemon_config import ample_limits
from .generator import Setup
from .programs import GENERATOR, Json, output_of

ISSUER = "https://idms.mc.example"
# The daemon's default for users whom no group names.
USUAL_GUESTS = 1 << 18


class State:
    """The key and the database of one site, which last for the whole run."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self.folder = setup.conditions.state / setup.case.site.name
        self._database = self.folder / "database"
        self._private_key, self._public_key = self.folder / "issuer.key", self.folder / "issuer.pem"

    def create(self) -> None:
        """Starts afresh. ES256 is the quicker to sign beforehand, and the slower for the daemon to verify."""
        shutil.rmtree(self.folder, ignore_errors=True)
        self._database.mkdir(parents=True)
        output_of("openssl", "genpkey", "-algorithm", "EC", "-pkeyopt", "ec_paramgen_curve:P-256",
                  "-out", self._private_key)
        output_of("openssl", "pkey", "-in", self._private_key, "-pubout", "-out", self._public_key)

    def mint(self, first_user: int) -> Path:
        """A file with a token for each user from that one on."""
        setup, tokens = self._setup, self._setup.folder / "tokens"
        output_of(setup.conditions.build / GENERATOR, "mint", "--roster", setup.site / "roster.json",
                  "--key", self._private_key, "--issuer", ISSUER, "--first", first_user, "--output", tokens)
        return tokens

    def limits(self, seconds: float) -> Json:
        case = self._setup.case
        return {**ample_limits(case, self._setup.conditions, seconds),
                "guests": max(USUAL_GUESTS, case.site.users)}

    def tables(self) -> Json:
        return {"identity": {"issuer": ISSUER, "keys": [str(self._public_key)]},
                "state": {"directory": str(self._database)}}

    def file_system(self) -> str:
        return output_of("findmnt", "-n", "-o", "FSTYPE", "--target", self.folder).split()[-1]

    def database_bytes(self) -> int:
        return sum(file.stat().st_size for file in self._database.iterdir())
