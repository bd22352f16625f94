package durability

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

// limitFiles makes the node's writes fail beyond an offset in any file, until lift is called.
func (n *node) limitFiles(size int64) (lift func()) {
	var usual unix.Rlimit
	pid := n.Cmd.Process.Pid
	must(n.t, unix.Prlimit(pid, unix.RLIMIT_FSIZE, nil, &usual))
	must(n.t, unix.Prlimit(pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: uint64(size), Max: usual.Max}, nil))
	return func() { must(n.t, unix.Prlimit(pid, unix.RLIMIT_FSIZE, &usual, nil)) }
}

func TestADiskThatTakesNoWriteGrantsNothing(t *testing.T) {
	t.Parallel()
	n := newSite(t, "").start()
	sufferOutage(t, n, readsWork, func() func() { return n.limitFiles(0) })
}

func TestADiskThatFillsUnderLoadLosesNothing(t *testing.T) {
	t.Parallel()
	s := newSite(t, "")
	n := s.start()
	file, err := os.Stat(s.storeFile())
	must(t, err)
	lift := n.limitFiles(file.Size() + 256<<10)
	users := load(n, func(*user) {}, func(err error) bool { return reasonOf(err) == unavailable })
	if len(tally(users)) == 0 {
		t.Fatal("the disk was full before anything was acknowledged")
	}
	n.awaitReadiness(false)

	lift()
	n.awaitReadiness(true)
	if stored := audit(t, n, users); stored != 0 {
		t.Errorf("%d refused steps were stored", stored)
	}
	must(t, (&user{id: "alice"}).live(n, func(*user) {}))
	n.Kill()
	checkPages(t, s.storeFile())
	audit(t, s.start(), users)
}
