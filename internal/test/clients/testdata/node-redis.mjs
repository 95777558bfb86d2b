import { createClient } from "redis";

const [host, port] = process.argv.slice(2);
const client = await createClient({ url: `redis://${host}:${port}` }).connect();
const subscriber = await client.duplicate().connect();

let hear;
const heard = new Promise((resolve) => (hear = resolve));
await subscriber.subscribe("__keyevent@0__:expired", (key, channel) => hear([channel, key]));
await client.set("token:1", "alice", { expiration: { type: "PX", value: 20 } });
const [channel, key] = await heard;
console.log(channel, key);

await Promise.all([client.close(), subscriber.close()]);
