"""The page's HTTP interface. A desk's random name is the only key to it."""

import secrets
import shutil
from collections import OrderedDict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any

from fastapi import Body, Depends, FastAPI, Form, HTTPException, Request, Response, UploadFile
from fastapi.middleware.trustedhost import TrustedHostMiddleware
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel

from hf_mt3.app.editor.changes import CHANGES
from hf_mt3.app.editor.desk import Desk
from hf_mt3.app.editor.opening import MAX_MINUTES, OPENED_ENDINGS, Models, Report, opened
from hf_mt3.app.editor.take import Take
from hf_mt3.app.editor.view import view_of
from hf_mt3.bundled import DEMO
from hf_mt3.errors import InputError, MissingExtraError, held_warnings
from hf_mt3.music.instruments import INSTRUMENT_NAMES, PROGRAMS_BY_NAME
from hf_mt3.music.notes import DRUMS
from hf_mt3.transcription.edits import with_tracks
from hf_mt3.transcription.transcription import Transcription

MAX_MEGABYTES = 200
_MOST_DESKS = 64
"""With work on them. The one that was not used for longest is then discarded."""
_ONLY_FROM_HERE = "default-src 'self'; img-src 'self' blob: data:; form-action 'none'; base-uri 'none'"


class Export(BaseModel):
    """How the piece is handed out. It changes nothing on the desk."""

    tracks: list[tuple[int, int]] | None = None
    transpose: int = 0
    title: str = ""
    chords: bool = True
    lead_sheet: bool = False
    tabs: bool = False
    transposed: bool = False
    hands: bool = False

    def applied_to(self, take: Take) -> Transcription:
        result = take.result if self.tracks is None else Transcription(with_tracks(take.result, self.tracks))
        result = result.transposed(self.transpose) if self.transpose else result
        result = (result if self.chords else result.without_chords()).titled(
            self.title or result.get("title") or take.name
        )
        return result.laid_out(**self.model_dump(include={"lead_sheet", "tabs", "transposed", "hands"}))


def build_app(models: Models, hosts: list[str]) -> FastAPI:
    app, desks = FastAPI(openapi_url=None), OrderedDict[str, Desk]()
    _guard(app, hosts)

    def desk_named(name: str) -> Desk:
        if name not in desks:
            raise HTTPException(404, "the server no longer has this work; reload the page")
        desks.move_to_end(name)
        return desks[name]

    def take_on(desk: Annotated[Desk, Depends(desk_named)]) -> Take:
        if desk.take is None:
            raise InputError("Transcribe some music first.")
        return desk.take

    @app.get("/api/menus")
    def menus() -> Any:
        limits = {"megabytes": MAX_MEGABYTES, "minutes": MAX_MINUTES}
        return {
            "models": models.labels,
            "instruments": list(PROGRAMS_BY_NAME),
            "programs": INSTRUMENT_NAMES[:DRUMS],
        } | limits

    @app.post("/api/desks")
    async def new_desk() -> str:
        desks[name := secrets.token_urlsafe()] = Desk()
        for is_used in (False, True):  # Visitors who only look must not push anyone's work out.
            for old in [name for name, it in desks.items() if bool(it.take or it.job) == is_used][:-_MOST_DESKS]:
                del desks[old]
        return name

    @app.get("/api/desks/{name}")
    def show(desk: Annotated[Desk, Depends(desk_named)], revision: int | None = None) -> Response:
        return JSONResponse(view_of(desk, revision))

    @app.post("/api/desks/{name}/job")
    def start(
        desk: Annotated[Desk, Depends(desk_named)],
        files: list[UploadFile] | None = None,
        model: Annotated[int, Form()] = 0,
        instruments: Annotated[list[str] | None, Form()] = None,
        lyrics: Annotated[bool, Form()] = False,
    ) -> Response:
        """Starts to open the uploaded files, or the demo if there are none."""
        folder = TemporaryDirectory(prefix="hf_mt3-")
        names = dict(_stored(file, Path(folder.name, f"upload-{n}")) for n, file in enumerate(files or ())) or {
            DEMO: DEMO.name
        }

        def work(report: Report) -> Take:
            with folder:
                return opened(names, lambda: models[model], {"instruments": instruments, "lyrics": lyrics}, report)

        desk.start(", ".join(names.values()), work)
        return JSONResponse(view_of(desk, desk.revision))

    @app.delete("/api/desks/{name}/job")
    def cancel(desk: Annotated[Desk, Depends(desk_named)]) -> Response:
        with desk.lock:
            desk.job = None
        return JSONResponse(view_of(desk))

    @app.post("/api/desks/{name}/changes/{kind}")
    def change(
        desk: Annotated[Desk, Depends(desk_named)], kind: str, revision: int, arguments: Annotated[dict, Body()]
    ) -> Response:
        with desk.lock, held_warnings() as warnings:
            if revision != desk.revision:
                raise HTTPException(409, "the piece had changed in the meantime, so that was not done")
            selected = _change(desk, kind, arguments)
            return JSONResponse(view_of(desk) | {"selected": selected, "remarks": list(map(str, warnings))})

    @app.get("/api/desks/{name}/sound")
    def sound(take: Annotated[Take, Depends(take_on)]) -> Response:
        return FileResponse(take.sound.path)

    @app.post("/api/desks/{name}/pages")
    def pages(take: Annotated[Take, Depends(take_on)], export: Export) -> list[str]:
        return export.applied_to(take).engrave()

    @app.post("/api/desks/{name}/files/{format}")
    def download(take: Annotated[Take, Depends(take_on)], format: str, export: Export) -> Response:
        """JSON is for going on later and the zip file for training, so they hold the whole piece as it is."""
        if format == "zip":
            return Response(take.training_folder())
        return Response((take.result if format == "json" else export.applied_to(take)).to_bytes(format))

    app.mount("/", StaticFiles(directory=Path(__file__).with_name("static"), html=True))
    return app


def _guard(app: FastAPI, hosts: list[str]) -> None:
    """Other sites that are open in the browser can neither use the server, nor be loaded by the page."""
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=hosts)

    @app.middleware("http")
    async def checked(request: Request, call_next: Any) -> Response:
        if request.method != "GET" and request.headers.get("sec-fetch-site", "same-origin") != "same-origin":
            return JSONResponse({"detail": "only the page itself may ask for this"}, 403)
        if (
            "transfer-encoding" in request.headers
            or int(request.headers.get("content-length", 0)) > (MAX_MEGABYTES + 1) * 2**20
        ):
            return JSONResponse({"detail": f"an upload may have {MAX_MEGABYTES} MB"}, 413)
        response = await call_next(request)
        caching = "no-store" if request.url.path.startswith("/api") else "no-cache"
        response.headers.update({"Content-Security-Policy": _ONLY_FROM_HERE, "Cache-Control": caching})
        return response

    for kind in (InputError, MissingExtraError):
        app.add_exception_handler(kind, lambda _, error: JSONResponse({"detail": str(error)}, 400))


def _stored(upload: UploadFile, path: Path) -> tuple[Path, str]:
    """Saves an upload. Of the visitor's name for it, only a known ending goes into the path."""
    name = upload.filename or "recording"
    path = path.with_suffix(next((it for it in OPENED_ENDINGS if name.lower().endswith(it)), ".audio"))
    with path.open("wb") as file:
        shutil.copyfileobj(upload.file, file)
    return path, name


def _change(desk: Desk, kind: str, arguments: dict[str, Any]) -> list[int]:
    """Returns the places of the notes that are selected afterwards."""
    if kind in desk.can:
        desk.step(kind)
        return []
    if desk.take is None or kind not in CHANGES:
        raise InputError("there is nothing to change in that way")
    try:
        take, selected = CHANGES[kind](desk.take, **arguments)
    except (TypeError, IndexError) as error:
        raise InputError(f"{kind} cannot take these arguments") from error
    if take != desk.take:
        desk.add(take)
    chosen = {(note.onset, note.pitch, note.track) for note in selected}
    return [index for index, it in enumerate(take.result["notes"]) if (it.onset, it.pitch, it.track) in chosen]
