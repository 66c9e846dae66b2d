"""The Python twin of exchange.js: tasks on standard input, and one result for each."""

import json
import sys


def answer(*operations):
    by_name = {it.__name__: it for it in operations}
    results = []
    for task in json.load(sys.stdin)["tasks"]:
        # Outside the `try`, so that a misspelt task cannot pass for a rejection.
        operation = by_name[task.pop("op")]
        try:
            results.append({"ok": True, "value": operation(**task)})
        except Exception as error:  # noqa: BLE001
            results.append({"ok": False, "error": repr(error)})
    print(json.dumps(results))
