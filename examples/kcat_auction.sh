#!/usr/bin/env bash
# The auction of confluent_auction.py, from a shell.
set -euo pipefail
broker=${DESCENT_BROKER:-127.0.0.1:9092}
prefix=${DESCENT_PREFIX:-descent}
id=couriers-$RANDOM$RANDOM

send() { # One event, keyed by the auction.
  echo "{\"auction\": \"$id\", $1}" |
    kcat -P -b "$broker" -t "$prefix.input" -k "$id" -X partitioner=murmur2_random
}
await() { # The first event of this auction, in topic $1, that matches $2.
  for _ in {1..60}; do
    events=$(kcat -C -q -e -b "$broker" -t "$prefix.$1" -X isolation.level=read_committed)
    grep "\"$id\"" <<<"$events" | grep "$2" && return
    sleep 0.5
  done
  return 1
}

send '"type": "open", "budget": "100", "agents": 2, "valuation": "coverage", "mechanism": "fixed-rate", "rate": "10"'
send '"type": "arrival", "agent": "w17", "covers": ["north", "harbour"]'
send '"type": "arrival", "agent": "w18", "covers": ["harbour", "east"]'
await offers '"w17"'
send '"type": "response", "agent": "w17", "accept": true'
await offers '"w18"'
send '"type": "response", "agent": "w18", "accept": false'
await decisions '"result"'
