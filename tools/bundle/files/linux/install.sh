#!/bin/sh
# Install Rooftrace for this user: install.sh [PREFIX]
# The program goes in PREFIX/lib/rooftrace and the command in PREFIX/bin. PREFIX is ~/.local unless it is given.
set -eu

fail() {
    printf 'install.sh: %s\n' "$1" >&2
    exit 2
}

case $#:${1:-} in
    0: | 1:[!-]*) ;;
    *) fail "usage: install.sh [PREFIX]" ;;
esac
source=$(dirname "$(readlink -f "$0")")
prefix=$(readlink -m -- "${1:-$HOME/.local}")
program=$prefix/lib/rooftrace
command=$prefix/bin/rooftrace
data=${XDG_DATA_HOME:-$HOME/.local/share}

case $prefix in
    *:* | *'
'*) fail "$prefix: libraries cannot be loaded from a path with a colon or a line break" ;;
esac
case $program/ in "$source"/*) fail "$prefix: choose a folder outside the one that was unpacked" ;; esac
case $source/ in "$program"/*) fail "$source: unpack the archive outside $program" ;; esac
glibc=$(getconf GNU_LIBC_VERSION 2>/dev/null) || glibc="another C library"
case $(uname -m):$glibc in
    "x86_64:glibc 2.3"[4-9]* | "x86_64:glibc 2."[4-9][0-9]*) ;;
    *) fail "this download needs x86_64 and glibc 2.34 or later; this computer has $(uname -m) and $glibc" ;;
esac
if [ -e "$program" ] && [ ! -e "$program/uninstall.sh" ]; then
    fail "$program: exists, and is not an install of Rooftrace"
fi
if { [ -e "$command" ] || [ -L "$command" ]; } && [ "$(readlink "$command")" != ../lib/rooftrace/bin/rooftrace ]; then
    fail "$command: exists, and belongs to something else"
fi
if [ -e "$program/uninstall.sh" ]; then
    sh "$program/uninstall.sh" --upgrade
fi

# The folders that are made here are noted, deepest first, so that the uninstaller removes no others.
made=
for folder in "$program" "$prefix/bin" "$data/applications" "$data/mime/packages"; do
    new=
    parent=$folder
    while [ ! -e "$parent" ]; do
        new="$new$parent
"
        parent=$(dirname "$parent")
    done
    mkdir -p "$folder" 2>/dev/null && [ -w "$folder" ] || fail "$folder: cannot be written"
    made=$new$made
done
cp "$source/uninstall.sh" "$program/"
printf '%s' "$made" >>"$program/made-folders"
printf '%s' "$data" >"$program/data-folder"

echo "Copying Rooftrace to $program" >&2
cp -RP "$source/bin" "$source/licences" "$source/python" "$source/rooftrace.svg" "$program/" ||
    fail "the copy failed; $program/uninstall.sh removes what was copied"
ln -s ../lib/rooftrace/bin/rooftrace "$command"

# A menu entry doubles each backslash, and within the quotes of its command escapes four signs first.
icon=$(printf '%s' "$program/rooftrace.svg" | sed 's/\\/\\\\/g')
quoted=$(printf '%s' "$program/bin/rooftrace" | sed 's/[\\"`$]/\\&/g; s/\\/\\\\/g; s/%/%%/g')
cat >"$data/applications/rooftrace.desktop" <<END
[Desktop Entry]
Type=Application
Name=Rooftrace
Comment=Find buildings in aerial photographs
Exec=/bin/sh "$quoted" %F
Icon=$icon
Categories=Science;Geography;
MimeType=application/x-rooftrace-project;
StartupWMClass=Rooftrace
END
cp "$source/rooftrace.xml" "$data/mime/packages/"
cp "$data/applications/rooftrace.desktop" "$program/"
update-mime-database "$data/mime" >/dev/null 2>&1 || true
update-desktop-database "$data/applications" >/dev/null 2>&1 || true

echo "Compiling for this computer. This takes about a minute." >&2
"$command" prepare
echo "Start it from the menu, or with $command" >&2
echo "To remove it, run $program/uninstall.sh" >&2
