"""As much of W&B's server as its real client needs to log runs and artifacts, on loopback."""

import gzip
import json
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

PROJECT = {
    "id": "p",
    "internalId": "p",
    "name": "tablesmith",
    "entity": {"id": "e", "name": "team"},
}


class StandIn(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.received, self.calls, self.refused = [], [], set()
        self.unavailable = set()  # operations that get a 503; "*" is all requests
        self.fails_from = None  # the operation with which a complete outage begins
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def asked(self, operation):
        return [variables for name, variables in self.calls if name == operation]

    def answer(self, query, variables):
        name = re.search(r"(?:query|mutation) (\w+)", query)[1]
        self.calls.append((name, variables))
        if name in self.refused:
            return {"errors": [{"message": "permission denied"}]}
        given = variables.get("input") or variables
        upload = {"uploadUrl": f"{self.address}/upload", "uploadHeaders": []}
        artifact = {
            "__typename": "Artifact",
            "id": "a",
            "state": "PENDING" if name == "CreateArtifact" else "COMMITTED",
            "artifactSequence": {"__typename": "ArtifactSequence", "name": "m", "project": PROJECT},
            "artifactType": {"name": "model"},
            **dict.fromkeys(("versionIndex", "size", "fileCount", "ttlDurationSeconds"), 0),
            **dict.fromkeys(("description", "metadata", "historyStep", "commitHash", "updatedAt")),
            "ttlIsInherited": False,
            "tags": [],
            "aliases": [],
            "digest": "d",
            "createdAt": "",
        }
        run = {"id": "r", "name": variables.get("name"), "displayName": "run", "project": PROJECT}
        files = [
            {"node": {**upload, "artifact": artifact}} for _ in given.get("artifactFiles") or ()
        ]
        names = [{"name": file, **upload} for file in given.get("files") or ()]
        data = {
            "viewer": {"id": "u", "entity": "team", "username": "user", "flags": "{}", "teams": {"edges": []}},
            "serverInfo": {"features": [], "cliVersionInfo": {"max_cli_version": "1.0.0"}},
            "upsertBucket": {"bucket": run, "inserted": True},
            "createArtifact": {"artifact": artifact},
            "createArtifactManifest": {"artifactManifest": {"id": "m", "file": {"id": "f", **upload}}},
            "updateArtifactManifest": {"artifactManifest": {"id": "m", "file": {"id": "f", **upload}}},
            "createArtifactFiles": {"files": {"edges": files}},
            "createRunFiles": {"runID": "r", "uploadHeaders": [], "files": names},
            "commitArtifact": {"artifact": artifact},
            "useArtifact": {"artifact": artifact},
            "artifact": artifact,
            "project": {"artifact": None} if name == "ArtifactType" else None,
        }  # fmt: skip
        return {
            "data": {key: value for key, value in data.items() if re.search(rf"\b{key}\b", query)}
        }


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        body = gzip.decompress(body) if self.headers.get("Content-Encoding") == "gzip" else body
        self.server.received.append(body)
        request = json.loads(body) if self.path.endswith("graphql") else None
        operation = re.search(r"(?:query|mutation) (\w+)", request["query"])[1] if request else ""
        if operation == self.server.fails_from:
            self.server.unavailable.add("*")
        if self.server.unavailable & {operation, "*"}:
            self.send_error(503)
            return
        reply = (
            self.server.answer(request["query"], request.get("variables") or {}) if request else {}
        )
        content = json.dumps(reply).encode()
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_PUT = do_POST

    def log_message(self, *_):
        pass
