package monitor

import (
	"encoding/json"
	"net/http"
	"strconv"

	"github.com/knell-broker/knell/internal/monitor/status"
)

// live is what the page polls. Times are Unix milliseconds, durations are
// milliseconds, and every name that a client chose has been through visible.
type live struct {
	Name     string `json:"name"`
	Now      int64  `json:"now"`
	Started  int64  `json:"started"`
	Refusing string `json:"refusing"`
	Stopping bool   `json:"stopping"`

	Keys       int64  `json:"keys"`
	Volatile   int64  `json:"volatile"`
	Overdue    int64  `json:"overdue"`
	UsedMemory int64  `json:"usedMemory"`
	MaxMemory  int64  `json:"maxMemory"`
	Clients    int64  `json:"clients"`
	Subscribed int64  `json:"subscribed"`
	EmptyFeed  bool   `json:"emptyFeed"`
	Trimmed    uint64 `json:"trimmed,omitempty"`  // from __events__, too early for a group
	Withheld   uint64 `json:"withheld,omitempty"` // from users that may read no key

	Storage liveStorage `json:"storage"`

	Seconds     []interval        `json:"seconds,omitempty"`
	Minute      interval          `json:"minute"`
	Upcoming    []int             `json:"upcoming"`
	Next        []liveKey         `json:"next,omitempty"`
	Events      []liveEvent       `json:"events,omitempty"`
	Subscribers []liveSubscriber  `json:"subscribers,omitempty"`
	Disconnects map[string]uint64 `json:"disconnects,omitempty"`
	Feed        *liveFeed         `json:"feed,omitempty"`
	Set         *liveSet          `json:"set,omitempty"`
}

type liveKey struct {
	DB       int    `json:"db"`
	Key      string `json:"key"`
	Cut      bool   `json:"cut,omitempty"`
	Deadline int64  `json:"deadline,omitempty"`
}

type liveEvent struct {
	N       uint64 `json:"n"`
	Skipped uint64 `json:"skipped,omitempty"`
	Time    int64  `json:"time"`
	Class   string `json:"class"`
	Name    string `json:"name"`
	liveKey
}

type liveSubscriber struct {
	ID            int64  `json:"id"`
	Addr          string `json:"addr"`
	Name          string `json:"name"`
	Subscriptions int    `json:"subscriptions"`
	Queued        int64  `json:"queued"`
	Limit         int64  `json:"limit"`
}

type liveFeed struct {
	Connected bool    `json:"connected"`
	LastError string  `json:"lastError"`
	Delivered uint64  `json:"delivered"`
	Waiting   uint64  `json:"waiting"`
	Bytes     int64   `json:"bytes"`
	Limit     int64   `json:"limit"`
	Age       float64 `json:"age"`
	Lost      uint64  `json:"lost"`

	Stream liveStream `json:"stream"`
}

type liveSet struct {
	Leading bool   `json:"leading"`
	Loading bool   `json:"loading"`
	Linked  bool   `json:"linked"`
	Primary string `json:"primary"`
	Alone   bool   `json:"alone"`
	Damage  string `json:"damage"`
	Losses  uint64 `json:"losses"`
}

// serveLive leaves out the events up to ?after=N, which the page already has.
func (s *Server) serveLive(w http.ResponseWriter, r *http.Request) {
	source := s.source.Load()
	if source == nil {
		http.Error(w, "loading", http.StatusServiceUnavailable)
		return
	}
	after, _ := strconv.ParseUint(r.URL.Query().Get("after"), 10, 64)
	view := newLive(source.report.get())
	view.addActivity(source.activity.get(), after)
	view.Seconds, view.Minute = s.history.read()
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(view) // it fails only if the client has left
}

func newLive(r *status.Report) *live {
	view := &live{
		Name: visible(r.Name), Now: r.Now.UnixMilli(), Started: r.Started.UnixMilli(), Refusing: r.Refusing, Stopping: r.Stopping,
		Keys: r.Keys, Volatile: r.Volatile, Overdue: r.Overdue, UsedMemory: r.UsedMemory, MaxMemory: r.MaxMemory,
		Clients: r.Clients, Subscribed: r.Subscribers, Disconnects: r.Disconnects, Withheld: r.Withheld.NoKeys,
		Storage: newLiveStorage(r),
	}
	if s := r.Selection; s != nil {
		view.EmptyFeed, view.Trimmed = s.Nothing, s.TrimmedEarly
	}
	if f := r.Feed; f != nil {
		view.Feed = &liveFeed{
			Connected: f.Connected, LastError: f.LastError, Delivered: f.Delivered, Lost: f.Lost,
			Waiting: f.BacklogEvents, Bytes: f.BacklogBytes, Limit: f.BacklogLimit, Age: millis(f.BacklogAge),
			Stream: newLiveStream(f),
		}
	}
	if s := r.Set; s != nil {
		view.Set = &liveSet{
			Leading: s.Leading, Loading: s.Loading, Linked: s.Linked, Primary: visible(s.Primary), Alone: s.Candidates == 0,
			Damage: visible(s.Damage), Losses: s.Losses,
		}
	}
	return view
}

func (view *live) addActivity(a *status.Activity, after uint64) {
	view.Upcoming = a.Upcoming[:]
	for _, key := range a.Next {
		view.Next = append(view.Next, newLiveKey(key))
	}
	for _, e := range a.Events {
		if e.N > after {
			view.Events = append(view.Events, liveEvent{
				N: e.N, Skipped: e.Skipped, Time: e.Time.UnixMilli(), Class: e.Class, Name: e.Name, liveKey: newLiveKey(e.Key),
			})
		}
	}
	for _, sub := range a.Subscribers {
		sub.Addr, sub.Name = visible(sub.Addr), visible(sub.Name)
		view.Subscribers = append(view.Subscribers, liveSubscriber(sub))
	}
}

func newLiveKey(key status.Key) liveKey {
	return liveKey{DB: key.DB, Key: visible(key.Name), Cut: key.Cut, Deadline: key.Deadline}
}
