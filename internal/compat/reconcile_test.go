package compat

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/knell-broker/knell/internal/client"
)

// changedIn74 picks out the requests that Redis 7.0, the live reference,
// answers otherwise than 7.4.
func changedIn74(args []string) bool {
	switch args[0] {
	case "scan": // 7.0 takes an empty or negative cursor
		return len(args) > 1 && (args[1] == "" || args[1][0] == '-')
	case "hello": // 7.0 acts on each option before it has read the next
		return len(args) > 5 || len(args) == 5 && !strings.EqualFold(args[len(args)-3], "auth")
	}
	return false
}

// reconcile takes out of two outcomes what may rightly differ.
func reconcile(commands [][]string, want, got *outcome) {
	i := (len(commands) - 1) / 2 // the generated one
	if len(want.Replies) != len(got.Replies) || want.Replies[i].Kind == '-' || got.Replies[i].Kind == '-' {
		return
	}
	args := commands[i]
	name := args[0]
	if _, ok := templates[name+"|"+args[min(1, len(args)-1)]]; ok {
		name += "|" + args[1]
	}
	if margin, ok := margins[name]; ok && near(want.Replies[i], got.Replies[i], margin) {
		got.Replies[i] = want.Replies[i]
	}
	for _, o := range []*outcome{want, got} {
		normalize(name, args, o.Replies[i:])
	}
}

// margins is how far the numbers that depend on a clock may be apart. It is far
// less than the step between generated lifetimes.
var margins = map[string]int64{
	"ttl": 600, "expiretime": 600, "object|idletime": 600, "pttl": 600_000, "pexpiretime": 600_000,
}

func near(a, b client.Reply, margin int64) bool {
	x, errA := strconv.ParseInt(a.Text, 10, 64)
	y, errB := strconv.ParseInt(b.Text, 10, 64)
	return errA == nil && errB == nil && min(x, y) >= 0 && max(x-y, y-x) <= margin
}

func normalize(name string, args []string, replies []client.Reply) {
	switch r := &replies[0]; name {
	case "keys", "pubsub|channels", "pubsub|shardchannels":
		sortItems(r, 1)
	case "config|get":
		sortItems(r, 2)
	case "scan":
		sortItems(&r.Items[1], 1)
	case "randomkey":
		r.Text = ""
	case "hello":
		r.Items[3].Text, r.Items[7].Text = "version", "id"
	case "unsubscribe", "punsubscribe", "sunsubscribe":
		if len(args) == 1 { // all of them, in any order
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
}

// sortItems sorts an aggregate in runs of size items.
func sortItems(r *client.Reply, size int) {
	runs := slices.Collect(slices.Chunk(slices.Clone(r.Items), size))
	slices.SortFunc(runs, func(a, b []client.Reply) int { return strings.Compare(fmt.Sprint(a), fmt.Sprint(b)) })
	copy(r.Items, slices.Concat(runs...))
}
