#!/usr/bin/env bash
# Installs idlemode for 64-bit Arm from wheels alone, and plays a trace from a UE host that runs
# there, under qemu, against a node on this machine. The counts must be those of `idlemode run`.
# Needs Debian 12 with qemu-user-static, and idlemode on PATH. It installs only into WORK.
# Usage: tests/arm.sh WORK
set -euo pipefail
project=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "${1:?give a folder to work in}"
cd "$1"

if [ ! -e root/usr/bin/python3.11 ]; then
    mkdir -p apt/lists/partial apt/archives/partial
    touch apt/status
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1
        -o "Dir::State=$PWD/apt" -o "Dir::State::status=$PWD/apt/status" -o "Dir::Cache=$PWD/apt")
    "${apt[@]}" update
    "${apt[@]}" install -y --download-only --no-install-recommends python3.11 libstdc++6
    for package in apt/archives/*.deb; do dpkg -x "$package" root; done
fi

rm -rf wheel site
(cd "$project" && python -m hatchling build -t wheel -d "$OLDPWD/wheel")
python -m pip install -q --no-compile --target site --only-binary :all: --python-version 3.11 \
    --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64 wheel/*.whl
arm=(env PYTHONPATH=site qemu-aarch64-static -L root root/usr/bin/python3.11)
"${arm[@]}" -c 'import platform, numpy; print("The host runs on", platform.machine())'

python - <<'END'
import random

draw = random.Random(1)
with open("cells.csv", "w") as file:
    print("cell,x,y,ta", file=file)
    for n in range(36):
        print(f"c{n},{n % 6 * 500},{n // 6 * 500},{1 + n // 12}", file=file)
with open("trace.csv", "w") as file:
    print("ue,time,cell", file=file)
    for ue in range(10):
        for step in range(150):
            cell = (3 * ue + step % 50 // 2 + (draw.random() < 0.2)) % 36
            print(f"u{ue},{1728 * step + draw.randrange(600)},c{cell}", file=file)
END

exec 3< <(exec idlemode broker --port 0)
broker=$!
trap 'kill $broker $(jobs -p) 2>/dev/null' EXIT
read -r IDLEMODE_BROKER <&3
export IDLEMODE_BROKER

network=0
for options in "--scheme static+last-cell" "--scheme pbs" "--scheme pbs --core 5g --wire full"; do
    network=$((network + 1))
    idlemode node --cells cells.csv $options --network $network 2>node.log &
    "${arm[@]}" -m tools.cli.main ue --cells cells.csv --trace trace.csv --network $network \
        --speed 1e6 --until-done --json >live.json
    idlemode run --cells cells.csv --trace trace.csv $options --transport memory --json >run.json
    python - "$options" <<'END'
import json, sys

live, run = ({**json.load(open(name)), "timing": 0} for name in ("live.json", "run.json"))
if live != run:
    sys.exit(f"{sys.argv[1]}: {[key for key in run if run[key] != live.get(key)]} differ")
print(f"{sys.argv[1]}: the same counts, at a cost of {run['cost']}")
END
done
