package main

import (
	"fmt"
	"math"
	"os"
	"sort"
	"strings"
)

// curves is each server's lateness in its last round, sorted, in milliseconds.
type curves map[string][]float64

func (c *curves) add(name string, sorted []float64) {
	if *c == nil {
		*c = curves{}
	}
	(*c)[name] = sorted
}

// draw charts the share of tokens announced against their lateness, from 1 ms to 10 s.
func (c curves) draw(path string) error {
	const left, top, width, height, decades = 60.0, 50.0, 620.0, 240.0, 4
	x := func(ms float64) float64 { return left + width*math.Log10(ms)/decades }
	y := func(share float64) float64 { return top + height*(1-share) }
	var svg strings.Builder
	add := func(format string, args ...any) { fmt.Fprintf(&svg, format+"\n", args...) }

	add(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 720 340" font-family="sans-serif" font-size="13" fill="#333">`)
	add(`<rect width="720" height="340" fill="#fff"/>`)
	add(`<text x="%g" y="26" font-size="15">Tokens announced, by time since their deadline (beside 1M idle keys)</text>`, left)
	for i, label := range []string{"1 ms", "10 ms", "100 ms", "1 s", "10 s"} {
		at, share := x(math.Pow10(i)), float64(i)/decades
		add(`<path d="M%g %gv%gM%g %gh%g" stroke="#ddd"/>`, at, top, height, left, y(share), width)
		add(`<text x="%g" y="%g" text-anchor="middle">%s</text>`, at, top+height+22, label)
		add(`<text x="%g" y="%g" text-anchor="end">%.0f%%</text>`, left-8, y(share)+4, 100*share)
	}
	for _, series := range [][2]string{{"Knell", "#1565c0"}, {"Redis", "#c62828"}} {
		late, points, share := c[series[0]], "", 0.0
		for step := 0; step <= 200 && late != nil; step++ {
			ms := math.Pow(10, decades*float64(step)/200)
			share = float64(sort.SearchFloat64s(late, ms)) / float64(len(late))
			points += fmt.Sprintf("%.1f,%.1f ", x(ms), y(share))
		}
		if late != nil {
			add(`<polyline points="%s" fill="none" stroke="%s" stroke-width="2.5"/>`, points, series[1])
			add(`<text x="%g" y="%.1f" text-anchor="end" fill="%s">%s: %s%%</text>`, left+width-6, y(share)+30*share-10, series[1], series[0], number(100*share))
		}
	}
	add(`</svg>`)
	return os.WriteFile(path, []byte(svg.String()), 0o644)
}
