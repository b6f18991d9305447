package budget

import (
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

var start = time.Unix(1_800_000_000, 0)

func TestQueriesAreSharedAndRefunded(t *testing.T) {
	b := New(start)
	if err := b.Query(start); err != nil {
		t.Fatal(err)
	}
	b.Refund()
	var paid atomic.Int32
	var workers sync.WaitGroup
	for range 4 {
		workers.Go(func() {
			for range MaxQueries {
				if b.Query(start) == nil {
					paid.Add(1)
				}
			}
		})
	}
	workers.Wait()
	if err := b.Query(start); paid.Load() != MaxQueries || !errors.Is(err, errQueries) {
		t.Errorf("%d queries were paid for, then %v", paid.Load(), err)
	}
}

func TestTimeRunsOut(t *testing.T) {
	b := New(start)
	if before, at := b.Query(start.Add(MaxTime-1)), b.Query(start.Add(MaxTime)); before != nil || !errors.Is(at, ErrTime) {
		t.Errorf("before the deadline: %v; at it: %v", before, at)
	}
}

func TestServerNamesAreBounded(t *testing.T) {
	b := New(start)
	if err := b.ServerName(MaxDepth + 1); !errors.Is(err, errDepth) {
		t.Errorf("too deep: %v", err)
	}
	for range MaxFailedNames {
		if err := b.ServerName(MaxDepth); err != nil {
			t.Fatal(err)
		}
		b.FailedName()
	}
	if err := b.ServerName(1); !errors.Is(err, errServerNames) {
		t.Errorf("too many failures: %v", err)
	}
}

func TestSpentIsWhatAnotherRequestMightEscape(t *testing.T) {
	for err, want := range map[error]bool{
		ErrTime: true, errQueries: true, errDepth: true, errServerNames: true, ErrAliases: false, errors.New("other"): false,
	} {
		if Spent(err) != want {
			t.Errorf("Spent(%q) is %v", err, !want)
		}
	}
}
