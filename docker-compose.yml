# A secured fleet on one machine. See docs/containers.md.
name: crowdvet

x-confined: &confined
  # Only `keys` and `broker` build. A second builder of one tag would make `up` recreate the fleet.
  image: ${COMPOSE_PROJECT_NAME}
  # On a public registry, this name may be a stranger's.
  pull_policy: never
  # A process that is still starting has no signal handler, and as PID 1 would ignore SIGTERM.
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  pids_limit: 512
  networks: [fleet]
  # A dead end: older engines would pass unknown names on to the host's resolver.
  dns: [127.0.0.1]
  logging:
    driver: json-file
    options: {max-size: 5m, max-file: "2"}

x-after-keys: &after-keys
  keys: {condition: service_completed_successfully}

# A robot keeps its key in its own container, so a restarted container is the same robot.
x-agent: &agent
  <<: *confined
  healthcheck:
    test: find /state/online -newermt '10 seconds ago' | grep -q .
    interval: 15s
    timeout: 5s
    start_period: 60s

services:
  keys:
    <<: *confined
    build: {context: ., target: crowdvet}
    command: [keys, /keys]
    restart: "no"
    networks: []
    network_mode: none
    read_only: true
    mem_limit: 256m
    volumes:
      - broker-keys:/keys/broker
      - coordinator-keys:/keys/coordinator
      - fleet-secret:/keys/fleet
      - intruder-secret:/keys/intruder

  broker:
    <<: *confined
    image: ${COMPOSE_PROJECT_NAME}-broker
    build: {context: ., target: broker}
    depends_on: *after-keys
    read_only: true
    mem_limit: 512m
    volumes:
      - broker-keys:/keys/broker:ro

  coordinator:
    <<: *confined
    entrypoint: >-
      crowdvet coordinator --host 0.0.0.0 --state /state --keys /keys/coordinator
      --broker mqtts://broker:8883 --mutual-tls
    # Each is passed on only if it is set.
    environment:
      - CROWDVET_SCENARIO
      - CROWDVET_MAP
      - CROWDVET_GRAPH
      - CROWDVET_LARGEST_COMPONENT
      - CROWDVET_COLUMNS
      - CROWDVET_PLACEHOLDERS
      - CROWDVET_LEGITIMATE
      - CROWDVET_MALICIOUS
      - CROWDVET_ATTACK
      - CROWDVET_PROTOCOL
      - CROWDVET_EPSILON
      - CROWDVET_DELTA
      - CROWDVET_SENSOR
      - CROWDVET_WINDOW
      - CROWDVET_MIN_READINGS
      - CROWDVET_INSIDERS
      - CROWDVET_MAX_STEPS
      - CROWDVET_LOSS
      - CROWDVET_DELAY
      - CROWDVET_SEED
      - CROWDVET_RATE
      - CROWDVET_DEADLINE
      - CROWDVET_HISTORY
      - CROWDVET_DEBUG
      - CROWDVET_NO_DISGUISES
    depends_on:
      <<: *after-keys
      broker: {condition: service_started}
    networks: [fleet, api]
    ports:
      - 127.0.0.1:${CROWDVET_PORT:-8000}:8000
    mem_limit: 2g
    volumes:
      - coordinator-keys:/keys/coordinator:ro
      - state:/state
      - type: bind
        source: ${CROWDVET_FILES:-./examples}
        target: /files
        read_only: true
    healthcheck:
      test:
        - CMD
        - bash
        - -c
        - >-
          exec 3<>/dev/tcp/127.0.0.1/8000 && printf 'GET /healthz HTTP/1.0\r\n\r\n' >&3
          && grep -q '"status":"ok"' <&3
      interval: 3s
      timeout: 5s
      start_period: 120s

  robot:
    <<: *agent
    entrypoint: >-
      crowdvet agent --url http://coordinator:8000 --state /state
      --secret-file /keys/fleet/fleet.secret
    # So `up -d` returns once the API answers, and fails if the scenario is refused.
    depends_on:
      coordinator: {condition: service_healthy}
    deploy:
      replicas: ${CROWDVET_LEGITIMATE:-8}
    mem_limit: 128m
    volumes:
      - fleet-secret:/keys/fleet:ro

  malicious:
    <<: *agent
    entrypoint: >-
      crowdvet agent --url http://coordinator:8000 --state /state
      --secret-file /keys/intruder/intruder.secret
    # A replica is one robot, even as a sybil. The options of `run` replace these.
    command: [--identities, "1"]
    environment:
      - CROWDVET_ATTACK
    # Not on the coordinator, which `run` would recreate if its variables differed.
    depends_on: *after-keys
    deploy:
      replicas: ${CROWDVET_MALICIOUS:-4}
    mem_limit: 256m
    volumes:
      - intruder-secret:/keys/intruder:ro

networks:
  fleet:
    internal: true
    driver_opts:
      # With an address on the bridge, the host's own services would be within the robots' reach.
      com.docker.network.bridge.inhibit_ipv4: "true"
  # An internal network cannot publish a port.
  api:

volumes:
  broker-keys:
  coordinator-keys:
  fleet-secret:
  intruder-secret:
  state:
