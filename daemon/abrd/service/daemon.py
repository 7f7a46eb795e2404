"""The daemon's life: open, loop, close."""

import logging
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

from abrd.config.configuration import Config
from abrd.service.controller import Controller
from abrd.service.notify import Notifier
from abrd.service.rigs import open_rig
from abrd.service.server import Server
from abrd_protocol.words import describe_rig

TICK_S = 0.01
# NumPy gives up the interpreter lock dozens of times a sweep. While waves are being marked, each
# time would cost the default 5 ms, and a verdict would be published a tenth of a second late.
SWITCH_INTERVAL_S = 0.0002

log = logging.getLogger(__name__)


def serve(
    config: Config,
    stop: threading.Event,
    on_ready: Callable[[str], None] = lambda address: None,
    *,
    config_path: Path | None = None,
) -> None:
    """Runs until `stop` is set. There is no sound until a client asks for it.

    `config_path` is the file that `config` came from, which is watched for lower limits.
    """
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    notifier = Notifier()
    with ExitStack() as stack:
        server = stack.enter_context(closing(Server(config.server)))
        rig = stack.enter_context(closing(open_rig(config)))
        controller = Controller(config, rig, config_path=config_path)
        try:
            log.info("%s", describe_rig(controller.snapshot().rig))
            log.info("listening on %s", server.address)
            notifier.send(f"READY=1\nSTATUS=Listening on {server.address}")
            on_ready(server.address)
            while not stop.is_set():
                server.publish(controller.tick(TICK_S))
                server.answer(controller.handle)
                notifier.keep_alive()
        finally:
            server.publish(controller.close("The daemon was shut down."))
            server.send_ready()
            notifier.send("STOPPING=1")


def stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: stop.set())
    return stop
