package broker_test

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/knell-broker/knell/broker"
	"github.com/knell-broker/knell/internal/base/clock"
	"github.com/knell-broker/knell/internal/test/faultfs"
	"github.com/knell-broker/knell/internal/test/testkit"
	"github.com/knell-broker/knell/internal/test/testserver"
)

const smallDisk = 6 << 20

var bulk = strings.Repeat("v", 32<<10)

func onSmallDisk(t *testing.T) (*faultfs.Dir, broker.Options) {
	dir := faultfs.New()
	dir.SetCapacity(smallDisk)
	return dir, onDir(t, dir, "everysec").OnDir(dir, 0)
}

// fillDisk adds keys until they are refused although the journal is compact.
func fillDisk(t *testing.T, c *testkit.Client) (keys int) {
	for before := -1; keys > before; c.Expect("SAVE", "+OK") {
		for before = keys; c.Call("SET", fmt.Sprint(keys), bulk, "EX", "100").Kind == '+'; keys++ {
			require.Less(t, keys*len(bulk), smallDisk)
		}
	}
	return keys
}

func TestADiskFullOfDataRecoversWhenKeysGo(t *testing.T) {
	t.Parallel()
	for _, how := range []string{"DEL", "FLUSHALL", "expiry"} {
		t.Run(how, func(t *testing.T) {
			t.Parallel()
			dir, opts := onSmallDisk(t)
			log := logStorage(&opts)
			s := testserver.Start(t, opts)
			c := s.Dial()
			keys := fillDisk(t, c)
			require.Greater(t, keys*len(bulk), smallDisk/5)
			assert.Regexp(t, "^MISCONF writes that add data .* no space left", c.Call("SET", "k", "v").Text)
			assert.Equal(t, "err", c.Info("aof_last_write_status"))
			assert.Equal(t, "ok", c.Info("rdb_last_bgsave_status"))
			log.Await(t, "refusing writes that add data")

			switch how {
			case "DEL":
				assert.Contains(t, c.Call("EVAL", "return redis.call('set', 'k', 'v')", "0").Text, "MISCONF")
				c.Expect("EVAL return(redis.call('del','missing')) 0", "0")
				for i := range keys {
					c.Expect(fmt.Sprint("DEL ", i), "1")
				}
			case "FLUSHALL":
				c.Expect(how, "+OK")
			default:
				opts.Clock.(*clock.Manual).Advance(time.Hour)
				s.Expire()
			}
			c.Expect("DBSIZE", "0")
			for i := range keys * 3 / 4 {
				testkit.Eventually(t, "there is room again", func() bool { return c.Call("SET", fmt.Sprint("new", i), bulk).Kind == '+' })
			}
			testserver.Start(t, onDir(t, dir.Crash(nil), "no")).Dial().Expect("DBSIZE", fmt.Sprint(keys*3/4))
		})
	}
}

func TestADiskFullOfJournalIsCompacted(t *testing.T) {
	t.Parallel()
	_, opts := onSmallDisk(t)
	c := testserver.Start(t, opts).Dial()
	for i := range smallDisk * 3 / 2 / len(bulk) {
		testkit.Eventually(t, "the write is taken", func() bool { return c.Call("SET", fmt.Sprint(i%4), bulk).Kind == '+' })
	}
	assert.NotEqual(t, "0", c.Info("rdb_saves"))
}

func TestTheReserveFollowsTheSnapshotAndNotMemory(t *testing.T) {
	t.Parallel()
	_, opts := onSmallDisk(t)
	s := testserver.Start(t, opts)
	c := s.Dial()
	empty, args := s.Status().Journal.Reserve, []string{"MSET"}
	for i := range 5000 {
		args = append(args, fmt.Sprint(i), "v")
	}
	c.Call(args...)
	c.Expect("SAVE", "+OK")
	r := s.Status()
	assert.Greater(t, r.Journal.Reserve-empty, int64(5000*len("1234v")))
	assert.Less(t, r.Journal.Reserve-empty, r.UsedMemory/2)
}

func TestSnapshotAndJournalErrorsAreToldApart(t *testing.T) {
	t.Parallel()
	dir := faultfs.New()
	opts := onDir(t, dir, "always")
	log := logStorage(&opts)
	c := testserver.Start(t, opts).Dial()
	failFiles := func(suffix string) {
		dir.Hook(func(op, name string) error {
			if op == "append" && strings.HasSuffix(name, suffix) {
				return syscall.EMFILE
			}
			return nil
		})
	}
	failing := func() (fields []string) {
		for _, name := range []string{"rdb_last_bgsave", "aof_last_bgrewrite", "aof_last_write", "aof_last_roll"} {
			if c.Info(name+"_status") != "ok" {
				fields = append(fields, name)
			}
		}
		return fields
	}

	failFiles(".new")
	c.Call("SET", "k", bulk)
	log.Await(t, "cannot begin a new journal segment")
	assert.Equal(t, []string{"aof_last_roll"}, failing())

	failFiles("dump.rdb.tmp")
	assert.Contains(t, c.Call("SAVE").Text, "the snapshot failed")
	assert.Equal(t, []string{"rdb_last_bgsave"}, failing())

	failFiles(".log.tmp")
	c.Expect("SAVE", "+OK")
	log.Await(t, "cannot compact the journal")
	assert.Equal(t, []string{"aof_last_bgrewrite"}, failing())
}

func TestAFailedSnapshotIsReportedWithoutAJournal(t *testing.T) {
	dir := faultfs.New()
	opts := onDir(t, dir, "no")
	opts.Settings["appendonly"] = "no"
	s := testserver.Start(t, opts)
	failOps(dir, "write")
	assert.Contains(t, s.Dial().Call("SAVE").Text, "the snapshot failed")
	assert.Contains(t, s.Status().Storage.SnapshotError, "no space left")
}
