// Package compat has only tests. They hold Knell to Redis: to cases recorded
// from Redis 7.4, and to a live redis-server that gets the same random commands.
package compat
