"""An OAuth token endpoint on loopback, for the client-credentials grant."""

import json
import secrets
import time
from base64 import b64decode, urlsafe_b64encode
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from urllib.parse import parse_qsl, unquote_plus


def unsigned_token(subject, scope, seconds):
    claims = {"sub": subject, "scope": scope, "exp": time.time() + seconds}
    parts = {"alg": "none"}, claims | {"jti": secrets.token_hex(4)}
    return "".join(
        urlsafe_b64encode(json.dumps(p).encode()).decode().strip("=") + "." for p in parts
    )


class TokenEndpoint(HTTPServer):
    """Set `answer` to a status and a body, and it gives those in place of a token."""

    def __init__(self, passwords, tls=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}/token"
        self.passwords, self.lifetime, self.answer = passwords, 600, None
        self.forms, self.issued = [], []
        Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *error):
        self.shutdown()
        self.server_close()

    def grant(self, client, secret, form):
        if self.passwords.get(client) != secret:
            return 401, {"error": "invalid_client", "error_description": f"{secret} is wrong"}
        if form["grant_type"] != "client_credentials":
            return 400, {"error": "unsupported_grant_type"}
        self.issued.append(token := unsigned_token(client, form.get("scope"), self.lifetime))
        return 200, {"access_token": token, "token_type": "Bearer", "expires_in": self.lifetime}


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        self.server.forms.append(form)
        basic = b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        status, body = self.server.answer or self.server.grant(
            *map(unquote_plus, basic.split(":")), form
        )
        self.send_response(status)
        self.send_header("Location", self.server.url)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *details):
        pass
