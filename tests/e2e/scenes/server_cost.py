"""A client that replays its TLS hello."""

import contextlib


def count_answers(clients, server, hello, count):
    connections, answers = [clients.tcp(server, source=10) for _ in range(count)], 0
    for connection in connections:
        connection.send(hello)
    for connection in connections:
        with connection.socket, contextlib.suppress(ConnectionError):
            answers += len(connection.take(1))
    return answers
