"""As much of the Hub's HTTP interface as its client needs to push and download, on loopback."""

import base64
import hashlib
import json
import re
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


class MockHub(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.address = f"http://127.0.0.1:{self.server_port}"
        self.repositories = defaultdict(dict)
        self.downloads, self.gated, self.private = [], set(), set()

    def commit_of(self, repository):
        sizes = sorted((name, len(content)) for name, content in self.repositories[repository].items())
        return hashlib.sha1(repr(sizes).encode()).hexdigest()


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *arguments):
        pass

    def reply(self, content, status=200, headers=()):
        body = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **dict(headers)}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def do_POST(self):
        hub, body = self.server, self.rfile.read(int(self.headers["Content-Length"]))
        if self.path == "/api/repos/create":
            request = json.loads(body)
            name = f"{request['organization']}/{request['name']}"
            if request.get("private") or request.get("visibility") == "private":
                hub.private.add(name)
            return self.reply({"url": f"{hub.address}/{name}"})
        if "/preupload/" in self.path:
            files = json.loads(body)["files"]
            return self.reply(
                {"files": [{"path": f["path"], "uploadMode": "regular", "shouldIgnore": False} for f in files]}
            )
        if commit := re.match(r"/api/models/(.+)/commit/", self.path):
            for line in map(json.loads, body.splitlines()):
                if line["key"] == "file":
                    hub.repositories[commit[1]][line["value"]["path"]] = base64.b64decode(line["value"]["content"])
            oid = hub.commit_of(commit[1])
            return self.reply({"commitUrl": f"{hub.address}/{commit[1]}/commit/{oid}", "commitOid": oid})
        return self.reply({})

    def do_GET(self):
        hub, path = self.server, unquote(urlsplit(self.path).path)
        if file := re.fullmatch(r"/(.+?)/resolve/([^/]+)/(.+)", path):
            if file[1] in hub.gated:
                return self.reply({}, 401, {"X-Error-Code": "GatedRepo"})
            commit = {"X-Repo-Commit": file[2] if len(file[2]) == 40 else hub.commit_of(file[1])}
            content = hub.repositories[file[1]].get(file[3])
            if content is None:
                return self.reply({}, 404, commit | {"X-Error-Code": "EntryNotFound"})
            if self.command == "GET":
                hub.downloads.append(file[3])
            return self.reply(content, headers=commit | {"ETag": f'"{hashlib.sha1(content).hexdigest()}"'})
        asked = re.fullmatch(r"/api/models/([^/]+/[^/]+)(/tree/[^/]+(/.+)?|/revision/.+)?", path)
        if not asked or asked[3]:
            return self.reply({}, 404, {"X-Error-Code": "EntryNotFound"})
        files = hub.repositories[asked[1]]
        if "/tree/" in path:
            return self.reply([{"type": "file", "path": name, "size": len(files[name]), "oid": "0"} for name in files])
        return self.reply(
            {"id": asked[1], "sha": hub.commit_of(asked[1]), "siblings": [{"rfilename": name} for name in files]}
        )

    do_HEAD = do_GET
