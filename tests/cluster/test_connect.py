import socket

import pytest
from batch_support import free_ports

from bundlesweep.cluster import ClusterError
from bundlesweep.cluster.connect import Tls, dashboard_address, scheduler_pool


def connect(scheduler, tls=None):
    with scheduler_pool(scheduler, tls, timeout=0.3):
        pass


@pytest.mark.parametrize(
    ("scheduler", "message"),
    [
        ("127.0.0.1:{}", "Cannot connect to the scheduler"),
        ("tls://127.0.0.1:{}", "needs TLS files"),
        ("http://127.0.0.1:{}", "neither an address"),
        ("missing.json", "neither an address"),
    ],
)
def test_a_scheduler_that_is_not_there_is_reported(scheduler, message):
    with pytest.raises(ClusterError, match=message):
        connect(scheduler.format(*free_ports(1)))


def test_a_port_that_is_open_but_silent_is_given_up_on():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(ClusterError, match="no answer"):
            connect(address)


def test_tls_files_that_are_not_pem_are_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("not a certificate")
    with pytest.raises(ClusterError, match="not a PEM"):
        connect(
            f"127.0.0.1:{free_ports(1)[0]}", Tls(tmp_path / "notes.txt", tmp_path / "notes.txt")
        )


@pytest.mark.parametrize(
    ("wanted", "address"),
    [("8787", "127.0.0.1:8787"), (":8787", "127.0.0.1:8787"), ("0.0.0.0:80", "0.0.0.0:80")],
)
def test_the_dashboard_stays_on_loopback_unless_a_host_is_named(wanted, address):
    assert dashboard_address(wanted) == address
