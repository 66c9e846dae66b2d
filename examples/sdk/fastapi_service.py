"""A FastAPI service whose routes the authority decides. Run it with `uvicorn fastapi_service:app`."""

import os
from typing import Annotated

from fastapi import Depends, FastAPI
from procura_sdk import Identity, Service
from procura_sdk.fastapi import require

service = Service(os.environ["PROCURA_AUTHORITY"], os.environ["PROCURA_SERVICE_TOKEN"])
app = FastAPI()

Reader = Annotated[Identity, Depends(require(service, "data:read", "parcels/{region}/{id}"))]
Submitter = Annotated[Identity, Depends(require(service, "data:submit", "parcels/{region}/{id}", arguments=["hectares"], signed_body=True))]


@app.get("/parcels/{region}/{id}")
def read(id: str, who: Reader) -> dict[str, object]:
    return {"parcel": id, "actor": who.actor, "principal": who.principal}


@app.put("/parcels/{region}/{id}")
def submit(id: str, survey: dict[str, object], who: Submitter) -> dict[str, object]:
    return {"parcel": id, "saved": survey, "record": who.record}
