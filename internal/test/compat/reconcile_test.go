package compat

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/knell-broker/knell/internal/redis/client"
)

// reconcile takes out of two outcomes what may rightly differ.
func reconcile(s step, want, got *outcome) {
	i := s.main
	if len(want.Replies) != len(got.Replies) {
		return
	}
	if want.Replies[i].Kind == '-' || got.Replies[i].Kind == '-' {
		want.Replies[i].Text = reworded.Replace(want.Replies[i].Text)
		got.Replies[i].Text = reworded.Replace(got.Replies[i].Text)
		return
	}
	if margin, ok := margins[fullName(s.commands[i])]; ok && near(want.Replies[i], got.Replies[i], margin) {
		got.Replies[i] = want.Replies[i]
	}
	normalize(s.commands[i], want.Replies[i:])
	normalize(s.commands[i], got.Replies[i:])
}

// reworded covers the errors whose text changed after Redis 7.0.
var reworded = strings.NewReplacer("Unbalanced XREAD list", "Unbalanced 'xread' list", "'xreadgroup' list", "'xread' list", "ID or '>'", "ID or '$'")

// margins is how far apart the numbers that depend on a clock or on memory may
// be. For times it is far less than the step between generated lifetimes.
var margins = map[string]int64{
	"ttl": 600, "expiretime": 600, "object|idletime": 600, "pttl": 600_000, "pexpiretime": 600_000, "memory|usage": 100_000,
}

func near(a, b client.Reply, margin int64) bool {
	x, errA := strconv.ParseInt(a.Text, 10, 64)
	y, errB := strconv.ParseInt(b.Text, 10, 64)
	return errA == nil && errB == nil && min(x, y) >= 0 && max(x-y, y-x) <= margin
}

func normalize(args []string, replies []client.Reply) {
	if f := normalizers[fullName(args)]; f != nil {
		f(&replies[0])
	}
	if strings.HasSuffix(args[0], "unsubscribe") && len(args) == 1 { // all of them, in any order
		var names []client.Reply
		for _, r := range replies {
			names = append(names, r.Items[1])
		}
		sortItems(&client.Reply{Items: names}, 1)
		for i := range replies {
			replies[i].Items[1] = names[i]
		}
	}
}

var normalizers = map[string]func(*client.Reply){
	"keys": unordered, "pubsub|channels": unordered, "pubsub|shardchannels": unordered, "hkeys": unordered, "hvals": unordered,
	"smembers": unordered, "sinter": unordered, "sunion": unordered, "sdiff": unordered,
	"config|get": unorderedPairs, "hgetall": unorderedPairs,
	"scan": scanned(unordered), "sscan": scanned(unordered), "hscan": scanned(unorderedPairs), "zscan": scanned(unorderedPairs),
	"randomkey": shapeOnly, "spop": shapeOnly, "srandmember": shapeOnly, "hrandfield": shapeOnly, "zrandmember": shapeOnly,
	"dump":  shapeOnly, // TestDumpsGoToRedisAndBack
	"hello": func(r *client.Reply) { r.Items[3].Text, r.Items[7].Text = "version", "id" },
	"xpending": func(r *client.Reply) {
		for _, p := range r.Items {
			if len(p.Items) == 4 && p.Items[2].Kind == ':' {
				p.Items[2].Text = "idle"
			}
		}
	},
	"xinfo|stream": withoutTimes, "xinfo|consumers": withoutTimes,
}

func unordered(r *client.Reply)      { sortItems(r, 1) }
func unorderedPairs(r *client.Reply) { sortItems(r, 2) }

func scanned(f func(*client.Reply)) func(*client.Reply) {
	return func(r *client.Reply) { f(&r.Items[1]) }
}

func shapeOnly(r *client.Reply) {
	r.Text = ""
	for i := range r.Items {
		shapeOnly(&r.Items[i])
	}
}

// withoutTimes drops XINFO's fields about clocks, some of which Redis 7.0
// lacks, and those about Redis' own structures.
func withoutTimes(r *client.Reply) {
	for i := 0; i < len(r.Items); i++ {
		switch item := &r.Items[i]; {
		case i%2 == 0 && slices.Contains(strings.Fields("idle inactive seen-time active-time radix-tree-keys radix-tree-nodes"), item.Text):
			r.Items = slices.Delete(r.Items, i, i+2)
			i--
		case item.Kind == ':' && len(item.Text) == len("1800000000000"):
			item.Text = "time"
		default:
			withoutTimes(item)
		}
	}
}

// sortItems sorts an aggregate in runs of size items.
func sortItems(r *client.Reply, size int) {
	runs := slices.Collect(slices.Chunk(slices.Clone(r.Items), size))
	slices.SortFunc(runs, func(a, b []client.Reply) int { return strings.Compare(fmt.Sprint(a), fmt.Sprint(b)) })
	copy(r.Items, slices.Concat(runs...))
}
