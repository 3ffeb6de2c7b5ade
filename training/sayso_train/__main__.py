"""For `torchrun -m sayso_train`."""

from sayso_train.cli import main

if __name__ == "__main__":
    main()
