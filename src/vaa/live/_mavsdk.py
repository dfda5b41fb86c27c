"""A message of MAVSDK's `MavlinkDirect` plugin, in the form that pymavlink gives one."""

import json
import math
from typing import Any


class MavsdkMessage:
    """Raises ValueError if its fields are no JSON object."""

    def __init__(self, message: Any) -> None:
        fields = json.loads(message.fields_json)
        if not isinstance(fields, dict):
            raise ValueError("the fields of a message must be a JSON object")
        self._name, self._system, self._component = message.message_name, message.system_id, message.component_id
        self._fields = fields

    def __getattr__(self, name: str) -> Any:
        if name not in self._fields:
            raise AttributeError(name)
        value = self._fields[name]
        return math.nan if value is None else value  # JSON has no NaN, and MAVSDK writes null for one

    def get_type(self) -> str:
        return self._name

    def get_srcSystem(self) -> int:
        return self._system

    def get_srcComponent(self) -> int:
        return self._component
