//go:build unix

package manual

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/internal/test/testkit"
)

// reader follows one page, as a person with several terminals would.
type reader struct {
	t          *testing.T
	dir        string
	env        []string
	ports      ports
	latest     *terminal
	background []*terminal
}

// newReader prepares a scratch directory. The folder built has the programs.
func newReader(t *testing.T, built string) *reader {
	r := &reader{t: t, dir: t.TempDir(), ports: ports{}}
	scripts, err := filepath.Abs("testdata/bin")
	require.NoError(t, err)
	require.NoError(t, os.Mkdir(filepath.Join(r.dir, "bin"), 0o755))
	require.NoError(t, os.Symlink(filepath.Join(scripts, "knell"), filepath.Join(r.dir, "bin/knell")))
	require.NoError(t, os.CopyFS(filepath.Join(r.dir, "deploy"), os.DirFS(repository+"/deploy")))
	for _, name := range []string{"Makefile", "deploy/knell.conf"} {
		text, err := os.ReadFile(filepath.Join(repository, name))
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(r.dir, name), []byte(r.ports.replace(string(text))), 0o644))
	}
	path := os.Getenv("PATH") + ":/usr/sbin"
	r.env = []string{
		"PATH=" + scripts + ":" + path, "HOME=" + r.dir, "TMPDIR=" + r.dir,
		"MANUAL_PATH=" + path, "MANUAL_BUILT=" + built, "MANUAL_STATE=" + filepath.Join(t.TempDir(), "state"),
		"MANUAL_PORT=" + r.ports.replace("6379"), "MANUAL_NATS_PORT=" + r.ports.replace("4222"),
	}
	return r
}

// follow takes the steps in order. An error begins with the number of a line.
func (r *reader) follow(all []step) error {
	for i, s := range all {
		var err error
		text := r.ports.replace(s.text)
		switch s.action {
		case foreground:
			showsError := i+1 < len(all) && all[i+1].action == output && errorLine.MatchString(all[i+1].text)
			err = r.run(text, showsError)
		case background:
			err = r.leaveRunning(text)
		case stop:
			err = r.signal(syscall.SIGINT)
		case kill:
			err = r.signal(syscall.SIGKILL)
		case output:
			err = r.expect(text, r.latest)
		case outputOfBackground:
			err = r.expect(text, r.background...)
		}
		if err != nil {
			return fmt.Errorf("%d: %w", s.line, err)
		}
	}
	return nil
}

var errorLine = regexp.MustCompile(`(?m)^(\(error\)|knell:) `)

// sameTerminal carries variables and the working directory from block to block.
const sameTerminal = `[ ! -f "$MANUAL_STATE" ] || . "$MANUAL_STATE"; cd "$PWD"; set -a; trap 'export -p >"$MANUAL_STATE"' EXIT; `

func (r *reader) run(script string, showsError bool) error {
	term := r.open(sameTerminal + script)
	switch {
	case !await(term.ended):
		return fmt.Errorf("the block does not end; it printed:\n%s", &term.screen)
	case showsError:
	case !term.cmd.ProcessState.Success():
		return fmt.Errorf("the block failed (%s):\n%s", term.cmd.ProcessState, &term.screen)
	case errorLine.MatchString(term.screen.String()):
		return fmt.Errorf("the block printed an error that the page does not show:\n%s", &term.screen)
	}
	return nil
}

// readySigns says what a background block prints once it is ready. The first row
// whose command is in the block applies, and a block with none is ready at once.
var readySigns = []struct{ command, sign *regexp.Regexp }{
	{regexp.MustCompile(`knell watch`), regexp.MustCompile(`Watching `)},
	{regexp.MustCompile(`go run|(?i)redis-cli.* ([ps]?subscribe|monitor)\b`), regexp.MustCompile(`\n`)},
	{regexp.MustCompile(`(?m)(^|[ /])knell( |$)|make run`), regexp.MustCompile(`Knell is ready|"msg":"ready"`)},
	{regexp.MustCompile(`redis-server`), regexp.MustCompile(`Ready to accept`)},
	{regexp.MustCompile(`nats-server`), regexp.MustCompile(`Server is ready`)},
}

func (r *reader) leaveRunning(script string) error {
	term := r.open(script)
	r.background = append(r.background, term)
	for _, row := range readySigns {
		if row.command.MatchString(script) {
			ready := func() bool { return row.sign.MatchString(term.screen.String()) }
			if !await(func() bool { return ready() || term.ended() }) || term.ended() {
				return fmt.Errorf("the block ended, or did not print %q:\n%s", row.sign, &term.screen)
			}
			break
		}
	}
	return nil
}

func (r *reader) signal(s syscall.Signal) error {
	i := slices.IndexFunc(r.background, func(term *terminal) bool { return !term.ended() })
	if i < 0 {
		return errors.New("no background block is running")
	}
	term := r.background[i]
	term.signal(s)
	if !await(term.ended) {
		return fmt.Errorf("the background block does not end; it printed:\n%s", &term.screen)
	}
	return nil
}

// expect waits until one of the terminals has printed the lines.
func (r *reader) expect(lines string, terminals ...*terminal) error {
	if len(terminals) == 0 || terminals[0] == nil {
		return errors.New("no block has run that could print this")
	}
	// Knell's welcome adds these flags to its commands when the port is not 6379.
	port := r.ports["6379"]
	plain := strings.NewReplacer(" -p "+port, "", " --port "+port, "")
	var problems []error
	await(func() bool {
		problems = nil
		allEnded := true
		for _, term := range terminals {
			allEnded = term.ended() && allEnded
			printed := term.screen.String()
			missing := firstMissing(plain.Replace(lines), plain.Replace(printed))
			if missing == "" {
				problems = nil
				return true
			}
			problems = append(problems, fmt.Errorf("the line %q is missing from:\n%s", missing, printed))
		}
		return allEnded
	})
	return errors.Join(problems...)
}

// terminal is one shell block, with every process that it starts.
type terminal struct {
	cmd    *exec.Cmd
	screen testkit.Log
	done   chan struct{}
}

func (r *reader) open(script string) *terminal {
	// Descriptor 9 lets testdata/bin/redis-cli tell the screen from a pipe.
	term := &terminal{cmd: exec.Command("bash", "-ec", "exec 9>&1; "+script), done: make(chan struct{})}
	term.cmd.Dir, term.cmd.Env = r.dir, r.env
	term.cmd.Stdout, term.cmd.Stderr = &term.screen, &term.screen
	term.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	require.NoError(r.t, term.cmd.Start())
	go func() {
		_ = term.cmd.Wait() // ProcessState has the result
		close(term.done)
	}()
	r.t.Cleanup(func() {
		term.signal(syscall.SIGKILL)
		await(term.ended)
	})
	r.latest = term
	return term
}

func (term *terminal) signal(s syscall.Signal) {
	if !term.ended() {
		_ = syscall.Kill(-term.cmd.Process.Pid, s) // it may be ending
	}
}

func (term *terminal) ended() bool {
	select {
	case <-term.done:
		return true
	default:
		return false
	}
}

// await reports whether done came true before the test's patience ran out.
func await(done func() bool) bool {
	for giveUp := time.Now().Add(*patience); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(giveUp) {
			return false
		}
	}
	return true
}
