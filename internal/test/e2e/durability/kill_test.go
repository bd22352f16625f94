package durability

import (
	"errors"
	"flag"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"

	"go.etcd.io/bbolt"
	"google.golang.org/grpc/codes"

	"github.com/mfad/mfad/internal/test/pgtest"
	"github.com/mfad/mfad/internal/test/servertest"
)

var kills = flag.Int("kills", 5, "how often mfad is killed on each store")

const newStoreWarning = `WARN msg="created a new store`

func TestNothingAcknowledgedIsLostToAKill(t *testing.T) {
	t.Parallel()
	t.Run("bbolt", func(t *testing.T) {
		t.Parallel()
		s := newSite(t, "")
		killRepeatedly(t, s, func() { checkPages(t, s.storeFile()) })
	})
	t.Run("postgres", func(t *testing.T) {
		t.Parallel()
		killRepeatedly(t, newSite(t, pgtest.Start(t).URL()), func() {})
	})
}

func TestNothingAcknowledgedIsLostToACrashOfALaxDatabase(t *testing.T) {
	t.Parallel()
	// With these settings the last commits are only in memory, unless mfad overrides the first.
	pg := pgtest.Start(t, "synchronous_commit = off", "wal_writer_delay = 10s")
	n, alice := newSite(t, pg.URL()).start(), &user{id: "alice"}
	must(t, alice.live(n, func(*user) {}))
	pg.Crash()
	pg.Start()
	audit(t, n, []*user{alice})
}

func killRepeatedly(t *testing.T, s site, whileDown func()) {
	var everyone []*user
	random, unanswered, n := rand.New(rand.NewPCG(1, 2)), 0, s.start()
	for round := range *kills {
		users := killUnderLoad(n, 20+random.Int64N(400))
		log := n.Stderr.String()
		if round == 0 { // Only the first start may create the store, which is a warning.
			log = strings.Replace(log, newStoreWarning, "", 1)
		}
		servertest.Lacks(t, log, "WARN", "ERROR", "panic")
		whileDown()
		n = s.start()
		n.awaitReadiness(true)
		unanswered += audit(t, n, users)
		everyone = append(everyone, users...)
	}
	// No later kill may have undone an earlier round.
	each(t, everyone, func(u *user) error { return errOf(u.stored(n)) })
	if code := n.Stop(); code != 0 {
		t.Errorf("the last node ended with status %d", code)
	}
	servertest.Lacks(t, n.Stderr.String(), "WARN", "ERROR", "panic")
	t.Logf("%d kills; acknowledged: %v; committed without an answer: %d", *kills, tally(everyone), unanswered)
}

// killUnderLoad kills the node the moment that it has acknowledged so many steps, while the other
// clients' calls are under way.
func killUnderLoad(n *node, steps int64) []*user {
	defer n.Kill()
	var acknowledged atomic.Int64
	return load(n, func(*user) {
		if acknowledged.Add(1) == steps {
			n.Kill()
		}
	}, func(err error) bool {
		refusal := servertest.ReadRefusal(err)
		return acknowledged.Load() >= steps && refusal.Code == codes.Unavailable && refusal.Reason != unavailable
	})
}

// checkPages runs bbolt's own consistency check on the file as it was left.
func checkPages(t *testing.T, path string) {
	db, err := bbolt.Open(path, 0, &bbolt.Options{ReadOnly: true})
	must(t, err)
	tx, err := db.Begin(false)
	must(t, err)
	// Pages that form a cycle have no last fault. The check is left waiting, and so the file stays open.
	if fault := <-tx.Check(); fault != nil {
		t.Fatalf("the file is inconsistent: %v", fault)
	}
	must(t, errors.Join(tx.Rollback(), db.Close()))
}
