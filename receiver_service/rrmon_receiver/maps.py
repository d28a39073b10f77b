"""Where in a frame the damage is. Worked out on request, from the stored features of both ends."""

import math
from typing import Annotated

from anyio import to_thread
from fastapi import APIRouter, Query

from rrmon.client.models import LARGEST_NUMBER, BlockMap
from rrmon.limits import Limits
from rrmon.service.errors import ConflictError, NotFoundError
from rrmon.service.routes.collection import Collection, KnownId
from rrmon.service.store import chunks, resources, scores
from rrmon.service.store.database import Store
from rrmon.service.store.resources import Resource
from rrmon.service.web.problems import documented


def map_routes(deliveries: Collection) -> APIRouter:
    service = deliveries.service
    router = APIRouter(prefix=deliveries.path, tags=["deliveries"])

    @router.get("/{id}/map", responses=documented(404, 409))
    async def read_map(id: KnownId, frame: Annotated[int, Query(ge=0, le=LARGEST_NUMBER)]) -> BlockMap:
        """The per-block differences of one delivered frame. Needs `blocks` mode."""
        delivery = await deliveries.find(id)
        return await to_thread.run_sync(_map, service.store, service.settings.limits, delivery, frame)

    return router


def _map(store: Store, limits: Limits, delivery: Resource, frame: int) -> BlockMap:
    row = next(iter(store.read(scores.frame_rows, delivery.key, frame - 1, 1)), None)
    number = store.read(chunks.number_holding, delivery.key, frame)
    if row is None or row.frame != frame or number is None:
        raise NotFoundError(f"frame {frame} has no row: it is not scored yet, past the end or past retention")
    if row.reference_frame is None or delivery.reference_key is None:
        raise NotFoundError(f"frame {frame} was not matched to a reference frame; choose another")
    try:
        reference = chunks.open_archive(store, store.read(resources.get, delivery.reference_key), limits)
    except NotFoundError:
        raise NotFoundError("the reference's features have been deleted or replaced") from None
    if reference.header.mode != "blocks":
        raise ConflictError("the features hold no maps; use mode `blocks`, and a budget with room for it")
    from rrmon.scoring.blockmap import block_map  # loads the model's kernels, which nothing else here needs

    own = chunks.open_archive(store, delivery, limits)
    chunk = own.chunk(number)
    if chunk is None:
        raise NotFoundError(f"frame {frame} is past retention")
    values = block_map(reference, row.reference_frame, own.header, chunk, frame - chunk.first_frame)
    if values is None:
        raise NotFoundError(f"frame {frame} has no map: the model makes none, or the budget left it out")
    return BlockMap(
        frame=frame,
        time_s=row.time_s,
        reference_frame=row.reference_frame,
        rows=values.shape[0],
        columns=values.shape[1],
        values=[
            [round(value, 4) if math.isfinite(value) else None for value in line] for line in values.tolist()
        ],
    )
