# A real radar. SERIAL_GID is the group that owns the serial port:
#   SERIAL_GID=$(stat -c %g /dev/ttyACM0) docker compose -f docker/compose.yaml up --build --detach
name: radar

services:
  front:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    image: radar-service
    command: ["run"]
    environment:
      RADAR_SERVICE_SENSOR: front
      RADAR_SERVICE_CFG: paper
      RADAR_SERVICE_SERIAL: auto
    # The card sends to this machine's own address, and subscribers find the service on its loopback.
    network_mode: host
    # A `devices` entry would refuse to start without the radar, and lose it at the first unplugging.
    # So /dev is mounted, and the rule lets the container open ttyACM ports (major number 166).
    device_cgroup_rules: ["c 166:* rw"]
    group_add: ["${SERIAL_GID:?set it to the group id of the serial port}"]
    volumes:
      - /dev:/dev:ro
      - cache:/var/cache/radar-service
      - recordings:/var/lib/radar-service
    restart: unless-stopped
    stop_grace_period: 30s
    read_only: true
    tmpfs: ["/tmp"]
    cap_drop: ["ALL"]
    security_opt: ["no-new-privileges:true"]
    logging:
      driver: local

volumes:
  cache:
  recordings:
