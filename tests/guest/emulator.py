"""A long test of the emulator itself. Run it after a change to QEMU's options."""
from machine import booted


def test_the_kernel_can_rewrite_code_that_another_cpu_is_running(initramfs):
    """Each change of this setting rewrites instructions in the scheduler."""
    with booted(initramfs, ["-smp", "2", "-m", "512M"]) as guest:
        guest.do("taskset 2 sh -c 'while :; do echo | cat; done' >/dev/null 2>&1 &")
        for _ in range(40):
            guest.do("""taskset 1 sh -c 'for n in $(seq 50); do
                echo $((n % 2)) >/proc/sys/kernel/sched_schedstats || exit; done'""")
        assert "soft lockup" not in guest.do("dmesg")
