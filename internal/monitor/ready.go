package monitor

import (
	"fmt"
	"net/http"

	"github.com/knell-broker/knell/internal/monitor/status"
)

func (s *Server) serveReady(w http.ResponseWriter, _ *http.Request) {
	if why := whyNotReady(s.report()); why != "" {
		http.Error(w, why, http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ready")
}

// report returns a recent report, or nil while the data is loading.
func (s *Server) report() *status.Report {
	if source := s.source.Load(); source != nil {
		return source.report.get()
	}
	return nil
}

// whyNotReady returns "" if the server takes writes, or follows one that does. A
// bridge that is down does not count, because its events are kept for it.
func whyNotReady(r *status.Report) string {
	switch {
	case r == nil, r.Loading:
		return "loading"
	case r.Stopping:
		return "stopping"
	case r.Refusing != "":
		return "refusing writes: " + r.Refusing
	case r.Adrift:
		return "following no primary"
	}
	return ""
}
