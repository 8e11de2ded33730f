"""The paper's simulations: `experiments` plays them, `claims` judges them, `plot` draws them."""
