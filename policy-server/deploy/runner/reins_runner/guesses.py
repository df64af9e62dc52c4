from __future__ import annotations

from .basics import Json


def guess_warnings(task: Json) -> list[str]:
    """A warning for each command whose mode or limits Reins made up from data."""
    warnings = []
    for entry in task["action"]:
        names = {"mode": f"mode ({entry.get('mode', 'velocity')})", "limit": "limits"}
        if parts := [name for part, name in names.items() if part in entry.get("guessed", [])]:
            warnings.append(
                f"Reins guessed the {' and '.join(parts)} of {entry['topic']} from data. Check it against the robot, "
                'then remove "guessed" from the task file and export the bundle again.'
            )
    return warnings
