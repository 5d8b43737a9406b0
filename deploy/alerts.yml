# Example alert rules for Prometheus, on the metrics of `tablesmith serve`.
groups:
  - name: tablesmith
    rules:
      - alert: TablesmithDrift
        # Significant, large enough to matter, and based on enough pages.
        expr: >
          abs(tablesmith_drift_z_score) > 3
          and abs(tablesmith_drift_served_share - tablesmith_drift_reference_share) > 0.15
          and ignoring(signal) tablesmith_drift_pages >= 200
        for: 1h
        annotations:
          summary: >-
            The share of pages with the signal {{ $labels.signal }} differs from the champion's own
            data. Label some recent pages with `tablesmith review`.
      - alert: TablesmithModelNotFollowed
        expr: tablesmith_model_refused == 1
        for: 30m
        annotations:
          summary: The registry cannot be read, or its champion is damaged. An older model is served.
