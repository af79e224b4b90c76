# Sourced by the other scripts. `prepare EXTRAS` makes .venv hold the project with those extras, and puts it on PATH.
project=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

find_python() {
  for candidate in ${PYTHON:-} python3 python python3.14 python3.13 python3.12 python3.11; do
    if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      echo "$candidate"
      return
    fi
  done
  echo "streamtm needs Python 3.11 or newer; install it, or name it in the PYTHON variable" >&2
  return 1
}

prepare() {
  local venv="$project/.venv" stamp wanted python
  stamp="$venv/installed-${1//,/-}"
  wanted="$project $(cksum <"$project/pyproject.toml")"
  if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
    echo "Installing streamtm's dependencies into .venv (only needed once)" >&2
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
      python=$(find_python)
      "$python" -m venv --clear "$venv" >&2
    fi
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$project[$1]" >&2 </dev/null
    echo "$wanted" >"$stamp"
  fi
  export PATH="$venv/bin:$PATH"
}
