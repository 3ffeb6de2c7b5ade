# The kinds of CPU, by LLVM's names, that this machine can run kernels for. The fastest is first.
runnable_cpus() {
    for flag in avx avx2 bmi1 bmi2 f16c fma abm movbe xsave; do
        grep -qw "$flag" /proc/cpuinfo || { echo generic; return; }
    done
    echo x86-64-v3 generic
}
