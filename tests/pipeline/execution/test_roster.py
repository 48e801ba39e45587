"""When to give up on a cluster, on a clock that is only pretended."""

from ergowave.pipeline.execution.roster import Roster


def gives_up_at(workers_at, done_at=lambda now: False):
    roster = Roster(timeout=60)
    for now in range(1000):
        roster.update(workers_at(now), now)
        if done_at(now):
            roster.task_done(now)
        if roster.is_hopeless(now):
            return now, roster.complaint
    return None


def test_with_no_worker_it_gives_up_after_the_timeout():
    now, complaint = gives_up_at(lambda now: [])
    assert (now, "no workers for 60 s" in complaint) == (61, True)


def test_workers_that_keep_dying_do_not_restart_the_wait():
    for gap in (0, 5):
        now, complaint = gives_up_at(lambda now, gap=gap: [now // 10] if now % 10 >= gap else [])
        assert now <= 71
        assert "keep dying" in complaint


def test_workers_that_expire_after_some_work_are_not_dying():
    def workers(now):
        return [f"{now // 100}-{i}" for i in range(4)] if now % 100 >= 50 else []

    assert gives_up_at(workers, done_at=lambda now: now % 100 == 70) is None
    assert "keep dying" in gives_up_at(workers)[1]


def test_a_slow_task_on_a_worker_that_lasts_is_waited_for():
    assert gives_up_at(lambda now: ["patient"] if now > 55 else []) is None
