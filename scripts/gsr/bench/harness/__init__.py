"""What benchmarks start and drive: routers, their peers, the ideal NIC and the tester."""
