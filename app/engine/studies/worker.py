"""What runs in a worker process. It imports only the engine, so a worker starts quickly and stays small."""

from app.engine.clock import computing
from app.engine.studies.base import Chunk, Study


def run_chunk(study: Study, index: int) -> Chunk:
    with computing():
        return study.run(index)
