"""The peer for downloads: one nginx process on the server's CPU, with a port for each way to tune it."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager

from .generator import Setup
from .programs import BenchmarkError, Program
from .storage import ADDRESS, PORT, Storage

# Which is fastest depends on the host. Without kernel TLS, the last falls back to the first.
TUNINGS = {
    "usual buffers": "",
    "large buffers": "output_buffers 2 256k; ssl_buffer_size 256k;",
    "kernel TLS if available": "ssl_conf_command Options KTLS;",
}
PORTS = {tuning: port for port, tuning in enumerate(TUNINGS, PORT + 1)}
# The run is root, if only in its user namespace, where no other user exists for a master to start workers as.
CONFIG = """\
daemon off;
master_process off;
user root;
pid nginx.pid;
error_log stderr notice;
events {{}}
http {{
    access_log off;
    sendfile on;
    tcp_nopush on;
    open_file_cache max=16;
    default_type application/octet-stream;
    root "{storage.directory}";
    ssl_protocols TLSv1.3;
    ssl_certificate "{storage.certificate}";
    ssl_certificate_key "{storage.key}";
    client_body_temp_path temp;
    fastcgi_temp_path temp;
    proxy_temp_path temp;
    scgi_temp_path temp;
    uwsgi_temp_path temp;
{servers}}}
"""
# Part of a notice that it logs only once it listens.
READY = b"getrlimit"


def url_of(tuning: str, name: str) -> str:
    return f"https://{ADDRESS}:{PORTS[tuning]}/{name}"


@contextmanager
def ready_nginx(setup: Setup, storage: Storage) -> Iterator[Program]:
    """Serves the daemon's own folder, so that both read the same pages."""
    if not shutil.which("nginx"):
        raise BenchmarkError("nginx is missing: install Debian's package nginx")
    config = setup.folder / "nginx.conf"
    servers = "".join(f"    server {{ listen {ADDRESS}:{PORTS[tuning]} ssl; {directives} }}\n"
                      for tuning, directives in TUNINGS.items())
    config.write_text(CONFIG.format(storage=storage, servers=servers))
    with Program("nginx", ["taskset", "-c", setup.conditions.server_cpu, "nginx", "-e", "stderr",
                           "-p", setup.folder, "-c", config], setup.folder) as program:
        program.await_ready(READY)
        yield program
