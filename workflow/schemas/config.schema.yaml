# The layout of a config. The other keys of a study, a dataset and a method are the options that the
# generator, the reader and the method declare, and each is checked against the schema in its declaration.
$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
properties:
  seed:
    description: Every random stream derives from it.
    type: integer
    minimum: 0
    maximum: 9223372036854775807
    default: 0
  datasets:
    description: Your own data, by name.
    type: object
    additionalProperties: {$ref: "#/$defs/dataset"}
    default: {}
  studies:
    description: Monte Carlo studies, by name.
    type: object
    additionalProperties: {$ref: "#/$defs/study"}
    default: {}
  paper_table:
    description: The studies to set beside the table of Yue et al., by the setting that each sweeps.
    type: object
    additionalProperties: false
    properties:
      snr_db: {type: string}
      nodes: {type: string}
    default: {}
  jobs:
    description: How work is divided. It has no effect on results.
    type: object
    additionalProperties: false
    properties:
      nodes_per_job: {$ref: "#/$defs/batch", default: auto}
      networks_per_job: {$ref: "#/$defs/batch", default: auto}
      threads_per_job: {type: integer, minimum: 1, default: 1}
    default: {}
  queue:
    description: Whether `auto` sizes jobs for a cluster's queue. The cluster profiles set it.
    type: boolean
    default: false

$defs:
  batch:
    if: {type: string}
    then: {enum: [auto]}
    else: {type: integer, minimum: 1}
  dataset:
    type: object
    required: [files]
    properties:
      files: {type: array, minItems: 1, items: {type: string, minLength: 1}}
      truth: {type: string}
      methods: {$ref: "#/$defs/methods", default: [auto]}
  study:
    type: object
    properties:
      generator: {type: string, default: arx}
      networks: {type: integer, minimum: 1, default: 50}
      figure: {type: string}
      methods: {$ref: "#/$defs/methods", default: [auto]}
  methods:
    type: array
    minItems: 1
    items:
      if: {type: object}
      then: {$ref: "#/$defs/method"}
      else: {type: string}
  method:
    properties:
      method: {type: string, default: auto}
      label: {type: string, minLength: 1}
      treatment: {enum: [simultaneous, intersection, separate], default: simultaneous}
