// Bench runs Knell and a rival in turn, under the same load over loopback
// sockets, and prints a table. Every workload checks what it receives.
package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"log"
	"math"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
)

// workload is one experiment, which fills a row of the table for each figure
// that it returns.
type workload struct {
	name         string // for -run
	rows         []row
	run          experiment
	rival        experiment // if it is not the same one on Redis
	versusSingle bool       // the rival is a single Knell server
	once         bool       // it takes minutes
}

type experiment func(subject) ([]float64, error)

type row struct{ title, unit string }

// alone is the rival of a workload that has none.
func alone(subject) ([]float64, error) { return nil, nil }

func main() {
	log.SetFlags(0)
	knell := flag.String("knell", "bin/knell", "the binary to measure")
	only := flag.String("run", "", "run only the workloads whose names match this regular expression")
	rounds := flag.Int("rounds", 3, "how often to run each workload")
	solo := flag.Bool("solo", false, "leave the rivals out")
	chart := flag.String("chart", "", "draw the lateness workload into this SVG file")
	flag.Parse()
	filter, err := regexp.Compile(*only)
	if err != nil || *rounds < 1 {
		log.Fatal("-run must be a regular expression, and -rounds at least 1")
	}
	redis, err := exec.LookPath("redis-server")
	if err != nil {
		log.Print("redis-server is not installed, so there are no rivals")
	}

	fmt.Printf("%s/%s, %d cores, %s. Median of %d rounds (least to most).\n\n", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.Version(), *rounds)
	fmt.Println("| Workload | Knell | Rival | Ratio |\n|---|---|---|---|")
	var curves curves
	var failures []error
	for _, w := range workloads(&curves) {
		if !filter.MatchString(w.name) {
			continue
		}
		if *solo || redis == "" && !w.versusSingle {
			w.rival = alone
		}
		if err := w.measure(subject{name: "Knell", program: *knell}, subject{name: "Redis", program: redis}, *rounds); err != nil {
			fmt.Printf("| %s | failed | | |\n", w.rows[0].title)
			failures = append(failures, fmt.Errorf("%s: %w", w.name, err))
		}
	}
	if *chart != "" && len(curves) == 2 {
		failures = append(failures, curves.draw(*chart))
	}
	if err := errors.Join(failures...); err != nil {
		log.Fatal(err)
	}
}

func (w workload) measure(knell, rival subject, rounds int) error {
	if w.rival == nil {
		w.rival = w.run
	}
	if w.versusSingle {
		rival = knell
	}
	if w.once {
		rounds = 1
	}
	samples := make([]struct{ ours, theirs, ratios []float64 }, len(w.rows))
	for range rounds {
		ours, err := w.run(knell)
		theirs, rivalErr := w.rival(rival)
		if err := cmp.Or(err, rivalErr); err != nil {
			return err
		}
		for i := range samples {
			s := &samples[i]
			s.ours = append(s.ours, ours[i])
			if i < len(theirs) {
				s.theirs = append(s.theirs, theirs[i])
				if ratio := ours[i] / theirs[i]; ratio > 0 && !math.IsInf(ratio, 0) && w.rows[i].unit != "%" {
					s.ratios = append(s.ratios, ratio)
				}
			}
		}
	}
	for i, r := range w.rows {
		s := samples[i]
		if w.once {
			r.title += " (one run)"
		}
		fmt.Printf("| %s | %s | %s | %s |\n", r.title, summary(s.ours, r.unit), summary(s.theirs, r.unit), summary(s.ratios, ""))
	}
	return nil
}

func quantile(sorted []float64, q float64) float64 {
	return sorted[max(int(math.Ceil(q*float64(len(sorted))))-1, 0)]
}

func summary(samples []float64, unit string) string {
	if len(samples) == 0 {
		return ""
	}
	slices.Sort(samples)
	median := quantile(samples, 0.5)
	if math.IsInf(median, 1) {
		return fmt.Sprintf("over %.0f s", patience.Seconds())
	}
	text := strings.ReplaceAll(strings.TrimSpace(number(median)+" "+unit), " /", "/")
	if least, most := number(samples[0]), number(samples[len(samples)-1]); least != most {
		text += " (" + least + " to " + most + ")"
	}
	return text
}

// number prints three significant digits.
func number(x float64) string {
	switch {
	case math.IsInf(x, 1):
		return "never"
	case x >= 1e6:
		return number(x/1e6) + "M"
	case x >= 1e3:
		return number(x/1e3) + "k"
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 3, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}
