#!/bin/sh
# Remove this install of Rooftrace. Projects, exports, unnamed work and preferences stay.
set -eu

program=$(dirname "$(readlink -f "$0")")
if [ ! -e "$program/made-folders" ]; then
    echo "uninstall.sh: $program is not an install; run the copy in PREFIX/lib/rooftrace" >&2
    exit 2
fi
command=$program/../../bin/rooftrace
data=$(cat "$program/data-folder")
made=$(cat "$program/made-folders")

if [ "$(readlink "$command")" = ../lib/rooftrace/bin/rooftrace ]; then
    rm "$command"
fi
# A later install in another folder may have taken the menu entry over.
if cmp -s "$program/rooftrace.desktop" "$data/applications/rooftrace.desktop"; then
    rm -f "$data/applications/rooftrace.desktop" "$data/mime/packages/rooftrace.xml"
    update-mime-database "$data/mime" >/dev/null 2>&1 || true
    update-desktop-database "$data/applications" >/dev/null 2>&1 || true
    # Where Rooftrace's was the only entry, the indexes that those two programs wrote list nothing.
    if rmdir "$data/mime/packages" 2>/dev/null; then
        if printf '%s\n' "$made" | grep -qxF "$data/mime"; then rm -r "$data/mime"; else mkdir "$data/mime/packages"; fi
    fi
    if [ "$(ls -A "$data/applications")" = mimeinfo.cache ]; then
        rm "$data/applications/mimeinfo.cache"
    fi
fi
for part in bin licences python rooftrace.svg rooftrace.desktop; do
    rm -rf "${program:?}/$part"
done
if [ "${1:-}" = --upgrade ]; then
    exit 0
fi

cache=${XDG_CACHE_HOME:-$HOME/.cache}/Rooftrace
rm -rf "$cache/store" "${XDG_DATA_HOME:-$HOME/.local/share}/Rooftrace/logs"
rm "$program/data-folder" "$program/made-folders" "$program/uninstall.sh"
printf '%s\n' "$cache" "$program" "$made" | while IFS= read -r folder; do
    rmdir "$folder" 2>/dev/null || true
done
echo "Rooftrace is removed. Your work is where you saved it." >&2
