"""The ASGI app. An adapter for another protocol needs `call.open_call` for a socket, or `upload.open_upload`."""
