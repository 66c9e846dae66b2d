"""The installed Python SDK as an agent. Arguments: JSON that says where things are, and `serving` or `away`."""

import asyncio
import base64
import json
import os
import subprocess
import sys
from decimal import Decimal

import httpx
from procura_sdk import Agent, Refused, Unanswered, token_allows

given = json.loads(sys.argv[1])
agent = Agent.open("python-agent", given["authority"])


def person(*words):
    return subprocess.run([*given["procura"], *words], check=True, capture_output=True, text=True).stdout


def code(response):
    problem = response.json()
    return "allow" if response.status_code == 200 else (problem if "code" in problem else problem["detail"])["code"]


def refusal(call, *args):
    try:
        call(*args)
    except Refused as denial:
        return denial.code
    except Unanswered:
        return "unanswered"
    return None


ran = []


@agent.guard("data:read", "parcels/{region}/{id}")
def read(region, id=7):
    ran.append(region)


@agent.guard("data:read", "parcels/{region}/7")
async def read_later(region):
    ran.append(region)


if sys.argv[2] == "away":
    for url in given["services"]:
        assert code(httpx.get(f"{url}/parcels/huila/7", auth=agent.auth("data:read"))) == "state_unavailable"
    assert refusal(read, "huila") == "unanswered" and not ran
    sys.exit()

assert os.stat("python-agent/key.json").st_mode & 0o077 == 0
assert refusal(read, "huila") == "not_permitted"
declined = agent.ask(given["person"], "data:read=**", "Everything")
person("decline", declined["code"])
assert refusal(agent.wait, declined) == "not_permitted"
asked = agent.ask(given["person"], {"actions": ["data:read"], "resource": "parcels/huila/**", "purposes": ["eudr"]}, "To report")
person("approve", asked["code"])
agent.wait(asked)
agent.add(person("delegate", "--to", agent.did, "--allow", "data:submit=parcels/**", "--budget", "hectares=5", "--depth", "1"))
assert len(Agent.open("python-agent", given["authority"]).chains) == 2

read("huila")
asyncio.run(read_later("huila"))
assert [refusal(read, "cauca"), refusal(read, "huila/../cauca"), ran] == ["scope_exceeded", "malformed", ["huila", "huila"]]


@agent.guard("data:submit", "parcels/huila/7", arguments="hectares")
def plant(hectares):
    return hectares


assert plant(Decimal("0.00")) == 0 and refusal(plant, Decimal("5.000000000000000001")) == "uses_exhausted"
own = json.loads(base64.urlsafe_b64decode(agent.token(given["services"][0]).split(".")[1] + "=="))
assert (own["purpose"], own["grants"][0]["actions"]) == ("eudr", ["data:read"])

helper = Agent(given["authority"])
agent.delegate(helper.did, "data:submit=parcels/huila/**")
helper.sync()
submit = helper.auth({"PUT": "data:submit"}, arguments=["hectares"])


async def get(url):
    async with httpx.AsyncClient(auth=agent.auth("data:read")) as client:
        return await client.get(url)


for service in given["services"]:
    parcel = f"{service}/parcels/huila/7"
    assert asyncio.run(get(f"{service}/parcels/huila/año 2")).json() == {"parcel": "año 2", "actor": agent.did, "principal": given["person"]}
    assert httpx.get(parcel).status_code == 401
    once = {"Procura-Presentation": agent.header("data:read", "parcels/huila/7", service)}
    assert [code(httpx.get(parcel, headers=once)) for _ in range(2)] == ["allow", "replayed"]
    assert code(httpx.get(parcel, headers={"Procura-Presentation": "x"})) == "malformed"
    assert code(httpx.get(f"{service}/parcels/huila/8", auth=agent.auth("data:read", "parcels/huila/7"))) == "request_mismatch"

    assert httpx.put(parcel, json={"hectares": 1.25, "crop": "café"}, auth=submit).json()["saved"]["crop"] == "café"
    assert code(httpx.put(f"{parcel}?hectares=1.25", json={}, auth=submit)) == "allow"
    assert code(httpx.put(parcel, json={"hectares": 3}, auth=submit)) == "uses_exhausted"
    assert code(httpx.put(parcel, json={"hectares": 0}, auth=helper.auth("data:submit", arguments=["hectares"], sign_body=False))) == "request_mismatch"
    signed = {"Procura-Presentation": helper.header("data:submit", "parcels/huila/7", service, arguments={"hectares": 0}, body=b"{}")}
    assert code(httpx.put(f"{parcel}?hectares=0", json={"hectares": 9}, headers=signed)) == "malformed"
    assert code(httpx.put(f"{parcel}?hectares=0", json={"more": 1}, headers=signed)) == "request_mismatch"

older = person("delegate", "--to", helper.did, "--allow", "data:read=parcels/huila/**", "--arg", "to=*@coop.example")
helper.add(older)
newer = person("delegate", "--to", helper.did, "--allow", "data:read=parcels/**")
helper.add(newer)
person("revoke", json.loads(newer)["verifiableCredential"][-1]["id"])
assert helper.evaluate("data:read", "parcels/huila/7", arguments={"to": "a@coop.example"})["decision"] == "allow"

claims = json.loads(base64.urlsafe_b64decode(helper.under(older).token(given["services"][0]).split(".")[1] + "=="))
usual = {"arguments": {"to": "a.b@coop.example"}, "facts": {"owner": given["person"]}, "has_consent": True}
assert claims["scopes"] == [] and token_allows(claims, "data:read", "parcels/huila/7", **usual)
for change in [{"arguments": {"to": "x@evil.example,a@coop.example"}}, {"arguments": {}}, {"facts": {"owner": "another"}}, {"has_consent": "false"}]:
    assert not token_allows(claims, "data:read", "parcels/huila/7", **usual | change)
for resource in ["parcels/cauca/7", "parcels/huila/../cauca", "parcels/huila/**"]:
    assert not token_allows(claims, "data:read", resource, **usual)
for change in [{"exp": 1}, {"grants": [claims["grants"][0] | {"newLimit": 1}]}]:
    assert not token_allows(claims | change, "data:read", "parcels/huila/7", **usual)
