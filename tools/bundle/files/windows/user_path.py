"""Put the `rooftrace` command on this user's PATH, or take it off: user_path.py add|remove FOLDER

The installer cannot do this itself, because NSIS cuts a text at 1,024 characters and a PATH may be longer.
"""

import sys


def changed(path: str, action: str, folder: str) -> str:
    """Return a PATH without a folder, or for "add" with that folder once, at its end."""
    others = [entry for entry in path.split(";") if entry.rstrip("\\").lower() != folder.lower()] if path else []
    return ";".join([*others, folder] if action == "add" else others)


if sys.platform == "win32" and __name__ == "__main__":
    import winreg

    with winreg.CreateKey(winreg.HKEY_CURRENT_USER, "Environment") as key:
        try:
            path, kind = winreg.QueryValueEx(key, "Path")
        except FileNotFoundError:
            path, kind = "", winreg.REG_EXPAND_SZ
        winreg.SetValueEx(key, "Path", 0, kind, changed(path, *sys.argv[1:]))
