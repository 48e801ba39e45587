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


def test_one_death_is_told_when_no_other_worker_is_seen():
    _, complaint = gives_up_at(lambda now: ["brief"] if now < 2 else [])
    assert "no workers for 60 s" in complaint
    assert "at least 1 joined and left" in complaint
    assert "memory limit" not in gives_up_at(lambda now: [])[1]


def test_workers_that_are_set_aside_have_not_died():
    roster, workers = Roster(timeout=60), ["a", "b", "c"]
    roster.update(workers, 0)
    roster.update([], 1, unusable=workers)
    assert not roster.keep_dying
    assert roster.is_hopeless(62)
    roster.update([], 63)
    assert roster.keep_dying
