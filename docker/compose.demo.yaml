# The emulated radar: docker compose -f docker/compose.demo.yaml up --build
# Subscribe on this machine at tcp://127.0.0.1:5556.
name: radar-demo

services:
  demo:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    image: radar-service
    # The container's own addresses are open, and `ports` forwards this machine's loopback alone.
    command: ["demo", "--publish", "tcp://0.0.0.0:5556"]
    ports: ["127.0.0.1:5556:5556"]
    volumes: ["cache:/var/cache/radar-service"]
    read_only: true
    tmpfs: ["/tmp"]
    cap_drop: ["ALL"]
    security_opt: ["no-new-privileges:true"]
    logging:
      driver: local

volumes:
  cache:
