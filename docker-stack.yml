# A secured fleet on a Docker Swarm. See docs/containers.md.
version: "3.9"

x-confined: &confined
  # No default: on a public registry, our name may be a stranger's.
  image: ${CROWDVET_IMAGE:?name the crowdvet image in your own registry}
  init: true
  cap_drop: [ALL]
  networks: [fleet]
  dns: [127.0.0.1]
  logging:
    driver: json-file
    options: {max-size: 5m, max-file: "2"}

x-private: &private {uid: "10001", gid: "10001", mode: 0400}

services:
  broker:
    <<: *confined
    image: ${CROWDVET_BROKER_IMAGE:?name the broker image in your own registry}
    read_only: true
    secrets:
      - {<<: *private, source: authority.crt, target: /keys/broker/authority.crt}
      - {<<: *private, source: broker.crt, target: /keys/broker/broker.crt}
      - {<<: *private, source: broker.key, target: /keys/broker/broker.key}
    deploy:
      # With one task there is nothing to balance, and a virtual address needs IPVS in the kernel.
      endpoint_mode: dnsrr
      resources:
        limits: {memory: 512m, pids: 512}

  coordinator:
    <<: *confined
    command: >-
      coordinator /files/scenario.toml --host 0.0.0.0 --state /state --keys /keys/coordinator
      --broker mqtts://broker:8883 --mutual-tls
    environment:
      CROWDVET_LEGITIMATE: ${CROWDVET_LEGITIMATE:-8}
      CROWDVET_MALICIOUS: ${CROWDVET_MALICIOUS:-4}
      CROWDVET_ATTACK: ${CROWDVET_ATTACK:-liar}
    configs:
      - {source: scenario, target: /files/scenario.toml}
    secrets:
      - {<<: *private, source: authority.crt, target: /keys/coordinator/authority.crt}
      - {<<: *private, source: authority.key, target: /keys/coordinator/authority.key}
      - {<<: *private, source: coordinator.crt, target: /keys/coordinator/coordinator.crt}
      - {<<: *private, source: coordinator.key, target: /keys/coordinator/coordinator.key}
      - {<<: *private, source: fleet.secret, target: /keys/coordinator/fleet.secret}
      - {<<: *private, source: intruder.secret, target: /keys/coordinator/intruder.secret}
      - {<<: *private, source: operator.token, target: /keys/coordinator/operator.token}
    volumes:
      - state:/state
    networks: [fleet, api]
    ports:
      - target: 8000
        published: ${CROWDVET_PORT:?choose a port, which Swarm opens on every address of the node}
        mode: host
    deploy:
      endpoint_mode: dnsrr
      placement:
        # The volume does not follow it to another node.
        constraints: [node.labels.crowdvet == coordinator]
      resources:
        limits: {memory: 2g, pids: 512}

  # Robots have no health check: Swarm would replace them all whenever the coordinator was away.
  robot:
    <<: *confined
    command: >-
      agent --url http://coordinator:8000 --state /state --secret-file /keys/fleet/fleet.secret
    secrets:
      - {<<: *private, source: fleet.secret, target: /keys/fleet/fleet.secret}
    deploy:
      replicas: ${CROWDVET_LEGITIMATE:-8}
      endpoint_mode: dnsrr
      resources:
        limits: {memory: 128m, pids: 512}

  malicious:
    <<: *confined
    command: >-
      agent --url http://coordinator:8000 --state /state --identities 1
      --secret-file /keys/intruder/intruder.secret
    environment:
      CROWDVET_ATTACK: ${CROWDVET_ATTACK:-liar}
    secrets:
      - {<<: *private, source: intruder.secret, target: /keys/intruder/intruder.secret}
    deploy:
      replicas: ${CROWDVET_MALICIOUS:-4}
      endpoint_mode: dnsrr
      resources:
        limits: {memory: 256m, pids: 512}

networks:
  fleet:
    internal: true
  # An internal network cannot publish a port.
  api:

volumes:
  state:

configs:
  scenario:
    file: ${CROWDVET_SCENARIO:-examples/small.toml}

secrets:
  authority.crt: {file: "${CROWDVET_KEYS:?name the folder of keys}/coordinator/authority.crt"}
  authority.key: {file: "${CROWDVET_KEYS}/coordinator/authority.key"}
  broker.crt: {file: "${CROWDVET_KEYS}/broker/broker.crt"}
  broker.key: {file: "${CROWDVET_KEYS}/broker/broker.key"}
  coordinator.crt: {file: "${CROWDVET_KEYS}/coordinator/coordinator.crt"}
  coordinator.key: {file: "${CROWDVET_KEYS}/coordinator/coordinator.key"}
  fleet.secret: {file: "${CROWDVET_KEYS}/coordinator/fleet.secret"}
  intruder.secret: {file: "${CROWDVET_KEYS}/coordinator/intruder.secret"}
  operator.token: {file: "${CROWDVET_KEYS}/coordinator/operator.token"}
