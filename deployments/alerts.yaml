# Two Prefect automations that tell someone of a bad night. README.md says how to fill in BLOCK_ID and load them.
automations:
  - name: satra night refused or failed
    trigger:
      type: event
      posture: Reactive
      expect: [satra.night.refused, satra.night.failed, satra.night.cancelled]
    actions:
      - type: send-notification
        block_document_id: BLOCK_ID
        subject: "No new plan in {{ event.resource.name }}"
        body: "{{ flow_run.name }}: {{ event.payload.message }}"

  # A worker that is down starts no run, and so tells of none.
  - name: satra night missing
    trigger:
      type: event
      posture: Proactive
      after: [satra.night.*]
      expect: [satra.night.*]
      for_each: [prefect.resource.id]
      within: 93600 # 26 hours: a little more than the schedule's longest pause
    actions:
      - type: send-notification
        block_document_id: BLOCK_ID
        subject: "No night has run in {{ event.resource.name }}"
        body: "The last one ended at {{ event.occurred }}. See whether the worker, or satra serve, is running."
