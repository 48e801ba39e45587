#!/bin/sh
# As much of the official image's start as the Compose file relies on.
set -eu
PATH=$(echo /usr/lib/postgresql/*/bin):$PATH
export PGDATA=/var/lib/postgresql/cluster
echo "$POSTGRES_PASSWORD" > /tmp/password
initdb --encoding=UTF8 --username="$POSTGRES_USER" --pwfile=/tmp/password
echo "host all all all scram-sha-256" >> "$PGDATA/pg_hba.conf"
echo "CREATE DATABASE $POSTGRES_USER" | postgres --single postgres
exec postgres -h '*' -k /tmp
