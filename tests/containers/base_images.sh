#!/bin/sh
# Stand-ins for python:3.11-slim and postgres:16, made from this machine's Debian packages, so that
# no image is pulled. Needs root.
set -eu
podman image exists localhost/ergowave-test-postgres && exit
here=$(dirname "$0")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
. /etc/os-release
certificates=/etc/ssl/certs/ca-certificates.crt
sources=$(ls /etc/apt/sources.list /etc/apt/sources.list.d/debian.sources 2>/dev/null || true)

mmdebstrap --quiet --variant=apt --include=python3-venv,ca-certificates,postgresql \
    --customize-hook='chroot "$1" python3 -m venv /opt/python' \
    --customize-hook="upload $certificates $certificates" \
    --customize-hook="upload $here/postgres.sh /postgres.sh" \
    "$VERSION_CODENAME" "$scratch/root.tar" $sources

podman import --quiet --change "ENV PATH=/opt/python/bin:/usr/sbin:/usr/bin" \
    --change "ENV PIP_CERT=$certificates" "$scratch/root.tar" localhost/ergowave-test-python
podman import --quiet --change "USER postgres" --change 'CMD ["/bin/sh", "/postgres.sh"]' \
    --change "ENV PATH=/usr/bin" --change "ENV PGHOST=/tmp" \
    "$scratch/root.tar" localhost/ergowave-test-postgres
