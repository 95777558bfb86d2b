import sys

import redis

host, port = sys.argv[1:]
client = redis.Redis(host=host, port=int(port))
subscriber = client.pubsub()
subscriber.subscribe("__keyevent@0__:expired")
messages = subscriber.listen()
assert next(messages)["type"] == "subscribe"

client.set("token:1", "alice", px=20)
message = next(messages)
print(message["channel"].decode(), message["data"].decode())
