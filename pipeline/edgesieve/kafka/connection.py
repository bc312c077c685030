"""The one place that turns settings into Kafka clients."""

import socket
import ssl
import struct
from typing import TYPE_CHECKING, Any

from edgesieve.broker.running import running_brokers
from edgesieve.errors import EdgesieveError, InputError
from edgesieve.kafka.security import client_options
from edgesieve.settings import Settings
from edgesieve.settings.model import join_address, split_servers

if TYPE_CHECKING:
    from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer

CONNECT_SECONDS = 8.0

# Size, API key 18, version 0, a correlation id and no client id. Brokers answer it before any login.
_API_VERSIONS_REQUEST = struct.pack(">ihhih", 10, 18, 0, 0, -1)
_TLS_ADVICE = "check security.protocol, and whether it wants a client certificate (ssl.certificate.location)"


def bootstrap(settings: Settings) -> str:
    """HOST:PORT[,HOST:PORT…] as given, else the address of this user's local broker."""
    if settings.bootstrap_server:
        return ",".join(join_address(*server) for server in split_servers(settings.bootstrap_server))
    running = running_brokers()
    if len(running) > 1:
        raise InputError(f"several local brokers are running: choose {' or '.join(running)} with -b")
    if not running:
        raise InputError(
            "no Kafka to connect to: give its address with -b HOST:PORT, or start one with `edgesieve broker`"
        )
    return running[0]


def aiokafka_options(settings: Settings) -> dict[str, Any]:
    """Arguments that every aiokafka client takes."""
    return {
        "bootstrap_servers": bootstrap(settings).split(","),
        "client_id": settings.name,
        **client_options(settings.kafka),
    }


def kafka_python_options(settings: Settings) -> dict[str, Any]:
    """Arguments that every kafka-python client takes."""
    return {
        **aiokafka_options(settings),
        "bootstrap_timeout_ms": int(CONNECT_SECONDS * 1000),
        "reconnect_backoff_max_ms": 2000,
        # Asking for offsets after a change of leader, kafka-python retries the old one until this runs out.
        "metadata_max_age_ms": 5000,
    }


def producer(settings: Settings, **options: Any) -> "KafkaProducer":
    """A connected producer. It creates no topics."""
    from kafka import KafkaProducer

    client: KafkaProducer = _connect(KafkaProducer, settings, {"allow_auto_create_topics": False, **options})
    return client


def consumer(settings: Settings, **options: Any) -> "KafkaConsumer":
    """A connected consumer that skips aborted transactions. It creates no topics."""
    from kafka import KafkaConsumer

    defaults = {"isolation_level": "read_committed", "allow_auto_create_topics": False}
    client: KafkaConsumer = _connect(KafkaConsumer, settings, defaults | options)
    return client


def admin(settings: Settings) -> "KafkaAdminClient":
    """A connected admin client."""
    from kafka import KafkaAdminClient

    client: KafkaAdminClient = _connect(KafkaAdminClient, settings, {})
    return client


def _connect(kind: Any, settings: Settings, extra: dict[str, Any]) -> Any:
    from kafka import errors

    options = kafka_python_options(settings) | extra
    address = ",".join(options["bootstrap_servers"])
    server = _reachable_server(address, options.get("ssl_context"))
    if "sasl_mechanism" in options:
        _check_login(*server, options)
    try:
        return kind(**options)
    except (errors.KafkaTimeoutError, errors.KafkaConnectionError):
        used = f"security.protocol (now {options['security_protocol']})"
        if "sasl_mechanism" in options:
            used += f" and sasl.mechanism (now {options['sasl_mechanism']})"
        if "ssl_context" in options:
            used += ", and whether it wants a client certificate"
        raise EdgesieveError(
            f"{address} accepts connections but does not answer as Kafka: check the port, {used}"
        ) from None
    except errors.KafkaError as error:
        raise EdgesieveError(f"cannot use Kafka at {address}: {error}") from None


def _reachable_server(address: str, tls: ssl.SSLContext | None) -> tuple[str, int]:
    """kafka-python retries until its time is up and then keeps the cause to itself, so look first."""
    servers = split_servers(address)
    timeout = max(2.0, CONNECT_SECONDS / len(servers))
    causes = []
    for host, port in servers:
        try:
            with socket.create_connection((host, port), timeout) as connection:
                if tls is not None:
                    with tls.wrap_socket(connection, server_hostname=host) as secured:
                        # Under TLS 1.3, only a read shows that our own certificate was refused.
                        secured.sendall(_API_VERSIONS_REQUEST)
                        secured.recv(1)
        except ssl.SSLCertVerificationError as error:
            causes.append(f"its certificate is not trusted ({error.verify_message}); see ssl.ca.location")
        except ssl.SSLError as error:
            causes.append(f"the TLS handshake failed ({error.reason}); {_TLS_ADVICE}")
        except (ConnectionResetError, BrokenPipeError):
            causes.append(f"it closed the connection during the TLS handshake; {_TLS_ADVICE}")
        except (OSError, UnicodeError) as error:
            causes.append(str(getattr(error, "strerror", None) or error).lower())
        else:
            return host, port
    raise EdgesieveError(f"cannot reach Kafka at {address}: {'; '.join(dict.fromkeys(causes))}")


def _check_login(host: str, port: int, options: dict[str, Any]) -> None:
    """Log in once with aiokafka: kafka-python takes a refusal for a lost connection, and keeps trying."""
    import asyncio
    from concurrent.futures import ThreadPoolExecutor

    from aiokafka import errors
    from aiokafka.conn import AIOKafkaConnection

    login = {key: value for key, value in options.items() if key.startswith(("sasl_", "ssl_", "security_"))}

    async def log_in() -> None:
        connection = AIOKafkaConnection(host, port, request_timeout_ms=int(CONNECT_SECONDS * 1000), **login)
        try:
            await connection.connect()
        finally:
            connection.close()

    where = f"Kafka at {join_address(host, port)}"
    try:
        with ThreadPoolExecutor(1) as thread:  # The caller's thread may have an event loop of its own.
            thread.submit(asyncio.run, log_in()).result()
    except errors.SaslAuthenticationFailed:
        raise EdgesieveError(f"{where} refused the login: check sasl.username and sasl.password") from None
    except errors.UnsupportedSaslMechanismError:
        raise EdgesieveError(f"{where} does not offer sasl.mechanism={options['sasl_mechanism']}") from None
    except errors.IllegalSaslStateError:
        raise EdgesieveError(f"{where} takes no login on this port: check security.protocol") from None
    except (errors.KafkaError, OSError):
        pass  # Not about the login; the client's own attempt reports it.
