package monitor

import (
	"embed"
	"fmt"
	"net/http"
	"net/http/pprof"
)

//go:embed page
var pageFiles embed.FS

func (s *Server) routes(opts Options) http.Handler {
	guarded := http.NewServeMux()
	guarded.Handle("/metrics", s.metricsHandler())
	guarded.HandleFunc("/live.json", s.serveLive)
	guarded.Handle("/{$}", pageFile("index.html", "text/html; charset=utf-8"))
	guarded.Handle("/icon.svg", pageFile("icon.svg", "image/svg+xml"))
	guarded.Handle("/style.css", pageFile("style.css", "text/css; charset=utf-8"))
	for _, script := range []string{"main.js", "charts.js", "events.js", "panels.js", "text.js", "verdict.js"} {
		guarded.Handle("/"+script, pageFile(script, "text/javascript; charset=utf-8"))
	}
	if opts.PProf {
		// pprof.Cmdline is left out: the command line may hold passwords.
		guarded.HandleFunc("/debug/pprof/", pprof.Index)
		guarded.HandleFunc("/debug/pprof/profile", pprof.Profile)
		guarded.HandleFunc("/debug/pprof/trace", pprof.Trace)
	}

	all := http.NewServeMux()
	all.HandleFunc("/healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	all.HandleFunc("/readyz", s.serveReady)
	all.Handle("/", requireHost(opts.Hosts, requirePassword(opts.Password, guarded)))
	return readOnly(all)
}

// pageFile is told the type because package mime asks the system, and Windows
// may call a script plain text, which a browser will not run.
func pageFile(name, contentType string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", contentType)
		http.ServeFileFS(w, r, pageFiles, "page/"+name)
	})
}
