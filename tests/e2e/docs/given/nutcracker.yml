sessions:
  listen: 127.0.0.1:22121
  timeout: 400
  servers:
    - 127.0.0.1:11211:1
    - 127.0.0.1:11212:1
