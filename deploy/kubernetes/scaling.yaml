# Workers follow the depth of the queue. Running jobs count too, or a busy fleet would be scaled in.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: rrmon-worker
spec:
  scaleTargetRef: {name: rrmon-worker}
  minReplicaCount: 2
  maxReplicaCount: 200
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        scaleDown:  # slowly, since a worker that goes interrupts its streams
          stabilizationWindowSeconds: 900
          policies:
            - {type: Pods, value: 1, periodSeconds: 120}
  triggers:
    - type: postgresql
      name: streams
      authenticationRef: {name: rrmon-database}
      metadata:
        # Under RRMON_MAX_STREAMS: it leaves room for a lost worker's streams, and the autoscaler
        # ignores an excess of up to 10%.
        targetQueryValue: "7"
        query: >-
          SELECT count(*) FROM resources WHERE due_at IS NOT NULL AND state <> 'waiting' AND streaming
    - type: postgresql
      name: files
      authenticationRef: {name: rrmon-database}
      metadata:
        targetQueryValue: "4"
        query: >-
          SELECT count(*) FROM resources WHERE due_at IS NOT NULL AND state <> 'waiting' AND NOT streaming
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: rrmon-database
spec:
  secretTargetRef:
    - {parameter: connection, name: rrmon, key: RRMON_DATABASE_URL}
