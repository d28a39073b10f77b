"""List, read, wait for, stop and delete."""

from contextlib import suppress
from typing import Annotated, Any

from anyio import to_thread
from fastapi import APIRouter, Query

from rrmon.client.models import Page, State, Status
from rrmon.service import lifecycle
from rrmon.service.errors import NotFoundError
from rrmon.service.routes.collection import After, Collection, KnownId, Limit, WaitSeconds
from rrmon.service.specs import Text
from rrmon.service.store import resources
from rrmon.service.web.problems import documented

_STOP_WAIT_S = 6.0
_PAGE = 1000


def resource_routes(collection: Collection) -> APIRouter:
    service, kind, shown = collection.service, collection.kind, collection.shown
    router = APIRouter(prefix=collection.path, tags=[collection.path.rpartition("/")[2]])

    @router.get("", response_model=Page[shown], responses=documented(), summary="List")  # type: ignore[valid-type]
    def list_resources(
        state: Annotated[list[State], Query(description="Any of these")] = [],  # noqa: B006
        label: Annotated[
            list[Text], Query(max_length=64, description="All of these: name=value, or name")
        ] = [],  # noqa: B006
        after: After = 0,
        limit: Limit = None,
    ) -> dict[str, Any]:
        """Oldest first."""
        size = collection.page_size(limit, _PAGE)
        labels = [
            (name, value if equals else None) for name, equals, value in (t.partition("=") for t in label)
        ]
        found = service.store.read(resources.page, kind, int(after), size + 1, state, labels)
        cursor = str(found[size - 1].key) if len(found) > size else None
        return {"items": [collection.show(resource) for resource in found[:size]], "next": cursor}

    @router.get("/{id}", response_model=shown, responses=documented(404), summary="Read")
    async def read(id: KnownId, wait: WaitSeconds = 0) -> Status:
        """With `wait`, answers once the state is final or the time is up."""
        resource = await collection.find(id)
        return collection.show(await service.watcher.until(resource, lambda now: now.is_final, wait))

    @router.post("/{id}/stop", response_model=shown, responses=documented(404, 507), summary="Stop")
    async def stop(id: KnownId) -> Status:
        """Ends the work and keeps what was found. Video that was pushed is worked off first."""
        resource = await service.write(lifecycle.request_stop, (await collection.find(id)).key)
        await to_thread.run_sync(service.dispatcher.submit, resource.key)
        resource = await service.watcher.until(resource, lambda now: now.is_final, _STOP_WAIT_S)
        if not resource.is_final and resource.intake not in lifecycle.FEEDS:
            await service.write(lifecycle.abort, resource.key, "stopped")
            await to_thread.run_sync(service.dispatcher.submit, resource.key)
            resource = await service.read(resources.get, resource.key)
        return collection.show(resource)

    @router.delete("/{id}", status_code=204, responses=documented(404, 507), summary="Delete")
    async def delete(id: KnownId) -> None:
        """Ends the work and removes all that belongs to the resource."""
        resource = await collection.find(id)
        with suppress(NotFoundError):
            await service.write(resources.delete, resource.key)

    return router
