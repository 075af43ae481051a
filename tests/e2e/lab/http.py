"""A daemon with a media storage function, and curl as its client."""

import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Sequence

from lab import sip, tokens
from lab.bench import Lab
from lab.mcdata import INFO, info
from lab.site import uri
from lab.streams import Authority, Stream, connect
from lab.waiting import PATIENCE

PORT = 8443
URL = f"https://{sip.SERVER}:{PORT}/files"


@dataclass
class Reply:
    """The last response that curl saw. `headers` has lower-case names."""

    status: int
    headers: dict[str, str]
    body: bytes
    interim: list[int]

    @classmethod
    def read(cls, heads: bytes, body: bytes) -> "Reply":
        blocks = [block.split("\r\n") for block in heads.decode().strip().split("\r\n\r\n")]
        *interim, status = (int(block[0].split()[1]) for block in blocks)
        fields = (line.split(": ", 1) for line in blocks[-1][1:])
        return cls(status, {name.lower(): value for name, value in fields}, body, interim)

    @property
    def location(self) -> str:
        assert self.status == 201, self
        return self.headers["location"]


def upload_info(user: str, group: str = "") -> bytes:
    """The mcdata-info of an upload, for a group or else for one-to-one distribution."""
    return info("group-fd" if group else "one-to-one-fd", group and uri(group), uri(user)).content


class Storage:
    """Start a daemon with `**storage.tables()`, as `Live(lab, site, **storage.tables(quota=1000))`."""

    def __init__(self, lab: Lab, url: str = URL) -> None:
        self.lab, self.url = lab, url
        self.folder = lab.folder / "files"
        self.authority = Authority(lab.folder)
        self._tls = self.authority.issue("IP:" + url.split("/")[2].rsplit(":", 1)[0].strip("[]"))

    def tables(self, **files: Any) -> dict[str, Any]:
        """[identity], [tls] and [files], the last with these keys too."""
        return {"identity": tokens.identity_table(self.lab.folder), "tls": self._tls,
                "files": {"url": self.url, "directory": str(self.folder)} | files}

    def names(self) -> list[str]:
        """All that is in the folder."""
        return sorted(path.name for path in self.folder.iterdir())

    def command(self, user: str | None, url: str, *options: str | Path) -> list[str | Path]:
        """A command line of curl with a token for `user`."""
        token = ["--oauth2-bearer", tokens.mint(user)] if user else []
        return ["curl", "--disable", "--silent", "--show-error", "--noproxy", "*", "--globoff",
                "--path-as-is", "--cacert", self.authority.certificate, *token, *options, url]

    def curl(self, user: str | None, url: str, *options: str | Path) -> Reply:
        heads = self.lab.folder / f"{sip.unique()}.heads"
        with self.lab.network.entered():
            done = subprocess.run(self.command(user, url, "--dump-header", heads, *options),
                                  stdin=subprocess.DEVNULL, capture_output=True, timeout=4 * PATIENCE)
        assert done.returncode == 0, done.stderr
        return Reply.read(heads.read_bytes(), done.stdout)

    def form(self, document: bytes, content: bytes | Path, sized: bool = True) -> list[str]:
        """The options with which curl posts a file. With `sized`, its part has a Content-Length."""
        described = self._file(document)
        file = content if isinstance(content, Path) else self._file(content)
        length = f';headers="Content-Length: {file.stat().st_size}"' if sized else ""
        return ["--header", "Content-Type: multipart/mixed", "--form", f"info=@{described};type={INFO}",
                "--form", f"file=@{file};type=application/octet-stream{length}"]

    def upload(self, user: str, content: bytes | Path, group: str = "", sized: bool = True,
               options: Sequence[str] = ()) -> Reply:
        """The file's URL is the reply's `location`."""
        return self.curl(user, self.url, *self.form(upload_info(user, group), content, sized), *options)

    def download(self, user: str | None, url: str, *options: str | Path) -> Reply:
        return self.curl(user, url, *options)

    def connect(self, source: str = sip.CORE) -> Stream:
        """A TLS connection to the default URL, for what curl would not send."""
        return connect(self.lab, source, port=PORT, tls=self.authority.client())

    def _file(self, content: bytes) -> Path:
        path = self.lab.folder / sip.unique()
        path.write_bytes(content)
        return path
