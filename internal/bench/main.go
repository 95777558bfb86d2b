// Bench runs Knell and a rival in turn, under the same load over loopback
// sockets, and prints a table. Every workload checks what it receives.
package main

import (
	"flag"
	"fmt"
	"log"
	"math"
	"os"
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
	name string // for -run
	rows []row
	run  func(subject) ([]float64, error)
}

type row struct {
	title, unit, target string
}

func workloads() []workload {
	return []workload{
		{"lateness", []row{
			{"Lateness p99: 20,000 tokens due over 4 s beside 1M idle keys", "ms", "3 ms"},
			{"Of those tokens, announced within 10 s", "%", "100 %"},
		}, lateness},
		{"snapshot", []row{
			{"Lateness p99 while snapshots of those 1M keys are taken, journal on", "ms", "10 ms"},
			{"The worst stall of a writing client meanwhile", "ms", "10 ms"},
		}, duringSnapshots},
		{"restart-1M", []row{{"Restart with 1M keys, from the journal", "s", ""}, {"The same from a snapshot", "s", ""}}, restart(1e6)},
		{"restart-10M", []row{{"Restart with 10M keys, from the journal", "s", ""}, {"The same from a snapshot", "s", ""}}, restart(10e6)},
	}
}

func main() {
	log.SetFlags(0)
	knell := flag.String("knell", "bin/knell", "the binary to measure")
	only := flag.String("run", "", "run only the workloads whose names match this regular expression")
	rounds := flag.Int("rounds", 3, "how often to run each workload")
	flag.Parse()
	filter, err := regexp.Compile(*only)
	if err != nil || *rounds < 1 {
		log.Fatal("-run must be a regular expression, and -rounds at least 1")
	}
	subjects := []subject{{"Knell", *knell}}
	if redis, err := exec.LookPath("redis-server"); err == nil {
		subjects = append(subjects, subject{"Redis", redis})
	} else {
		log.Print("redis-server is not installed, so its column stays empty")
	}

	fmt.Printf("%s/%s, %d cores, %s. Median of %d rounds (least to most).\n\n", runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), runtime.Version(), *rounds)
	fmt.Println("| Workload | Knell | Redis | Target |\n|---|---|---|---|")
	for _, w := range workloads() {
		if !filter.MatchString(w.name) {
			continue
		}
		if err := w.measure(subjects, *rounds); err != nil {
			log.Printf("%s: %v", w.name, err)
			os.Exit(1)
		}
	}
}

func (w workload) measure(subjects []subject, rounds int) error {
	samples := make([][2][]float64, len(w.rows))
	for range rounds {
		for i, s := range subjects {
			figures, err := w.run(s)
			if err != nil {
				return fmt.Errorf("%s: %w", s.name, err)
			}
			for r, figure := range figures {
				samples[r][i] = append(samples[r][i], figure)
			}
		}
	}
	for i, r := range w.rows {
		fmt.Printf("| %s | %s | %s | %s |\n", r.title, summary(samples[i][0], r.unit), summary(samples[i][1], r.unit), r.target)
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
	text := strings.TrimSpace(number(median) + " " + unit)
	if least, most := number(samples[0]), number(samples[len(samples)-1]); least != most {
		text += " (" + least + " to " + most + ")"
	}
	return text
}

// number prints three significant digits.
func number(x float64) string {
	switch {
	case x >= 1e6:
		return number(x/1e6) + "M"
	case x >= 1e3:
		return number(x/1e3) + "k"
	}
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', 3, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}
