// Counts on the primary of a set, and prints each count, until its input ends.
import Redis from "ioredis";

const sentinels = process.argv.slice(2).map((addr) => ({ host: addr.split(":")[0], port: Number(addr.split(":")[1]) }));
const client = new Redis({ name: "main", sentinels });
client.on("error", () => {}); // a failed attempt to connect; a command that fails still throws

let running = true;
process.stdin.on("end", () => (running = false)).resume();
for (let n = 1; running; n++) {
  // Only a lost lease reaches the application. Adding twice does no harm.
  await client.sadd("written", n).catch((error) => {
    if (!/^(NOLEASE|MASTERDOWN)/.test(error.message)) throw error;
    return client.sadd("written", n);
  });
  console.log(n);
}
client.disconnect();
