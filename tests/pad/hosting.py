"""An app on a free loopback port, in this process."""

import socket
import threading
from contextlib import contextmanager

import uvicorn


@contextmanager
def hosted(app):
    """Gives the app's address, without a final slash."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}"
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="off", timeout_graceful_shutdown=1))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            yield address
        finally:
            server.should_exit = True
            thread.join()
