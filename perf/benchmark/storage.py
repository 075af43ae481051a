"""The daemon's media storage function on loopback: its configuration, and the requests that it takes."""

from pathlib import Path

from .curl import Curl, Request
from .generator import Setup
from .namespace import leave_the_host
from .programs import Json, output_of
from .site import names
from .state import State

ADDRESS = "127.0.0.1"
PORT = 8443
URL = f"https://{ADDRESS}:{PORT}/files"
INFO = """\
<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params><request-type>group-fd</request-type>
<mcdata-request-uri type="Normal"><mcdataURI>{group}</mcdataURI></mcdata-request-uri>
<mcdata-calling-user-id type="Normal"><mcdataURI>{user}</mcdataURI></mcdata-calling-user-id>
</mcdata-Params></mcdatainfo>"""


class Storage:
    """Starts afresh, in the run's own network, with a token for each user from `first_user` on."""

    def __init__(self, setup: Setup, first_user: int) -> None:
        leave_the_host()
        self._folder = setup.folder
        self.state = State(setup)
        self.state.create()
        self.directory = self.state.folder / "files"
        self.certificate, self.key = setup.folder / "server.pem", setup.folder / "server.key"
        output_of("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
                  "-subj", "/CN=mcdatad", "-addext", f"subjectAltName=IP:{ADDRESS}", "-days", 1,
                  "-keyout", self.key, "-out", self.certificate)
        self.curl = Curl(setup.conditions.generator_cpu, self.certificate, setup.folder)
        lines = map(str.split, self.state.mint(first_user).read_text().splitlines())
        self._tokens = {int(user): token for user, token in lines}
        self._users = names("mcdata_id", setup.case.site.users)
        self._groups = names("group_id", setup.case.site.groups)

    def tables(self, **files: object) -> Json:
        return {**self.state.tables(), "tls": {"certificate": str(self.certificate), "key": str(self.key)},
                "files": {"url": URL, "listen": f"{ADDRESS}:{PORT}",
                          "directory": str(self.directory), **files}}

    def download(self, user: int, url: str) -> Request:
        return [("url", url), ("oauth2-bearer", self._tokens[user])]

    def upload(self, user: int, group: int, file: Path) -> Request:
        """TS 24.282 10.2.2.1"""
        info = self._folder / f"info-{user}.xml"
        info.write_text(INFO.format(group=self._groups[group], user=self._users[user]))
        return [("url", URL), ("oauth2-bearer", self._tokens[user]),
                ("header", "Content-Type: multipart/mixed"),
                ("form", f'info=<"{info}";type=application/vnd.3gpp.mcdata-info+xml'),
                ("form", f'file=@"{file}";type=application/octet-stream')]
