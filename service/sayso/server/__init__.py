"""Processes and sockets: the supervisor, the acceptor, and all that touches uvicorn."""
