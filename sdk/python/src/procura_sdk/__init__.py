"""Govern an agent, or protect a service, with a Procura authority. It signs and asks, and judges no chain."""

from ._agent import Agent
from ._asgi import ProcuraMiddleware, Route
from ._errors import Refused, Unanswered
from ._grants import token_allows
from ._service import Identity, Service

__all__ = ["Agent", "Identity", "ProcuraMiddleware", "Refused", "Route", "Service", "Unanswered", "token_allows"]
