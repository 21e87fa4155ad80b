"""Makes a run public: its tables, its report, MLflow and alerts."""
