import { once } from "node:events";
import Redis from "ioredis";

const [host, port] = process.argv.slice(2);
const client = new Redis(Number(port), host);
const subscriber = client.duplicate();
for (const connection of [client, subscriber]) {
  // Left alone, ioredis logs an error and reconnects, which would hide a fault.
  connection.on("error", (error) => {
    throw error;
  });
}

await subscriber.subscribe("__keyevent@0__:expired");
const heard = once(subscriber, "message");
await client.set("token:1", "alice", "PX", 20);
const [channel, key] = await heard;
console.log(channel, key);

await Promise.all([client.quit(), subscriber.quit()]);
