# Workers as HTCondor jobs. Replace each value that is marked YOURS, or copy just the `run` block
# into a config that you have. Then, on a submit node: mtgen run htcondor.yaml -o results
# At CERN and Fermilab, use the site's own dask cluster instead: see docs/clusters.md.
samples:
  signal:
    files: ["root://xrootd.example.org//store/signal/*.root"] # YOURS: the URLs of event files
    cross_section_pb: 0.4 # YOURS
luminosity_fb: 138
jets: {source: stored, pt_min: 30, eta_max: 2.4}

run:
  workers: 100
  skip_bad_files: true
  batch:
    system: htcondor
    options: # any argument of dask_jobqueue.HTCondorCluster
      memory: 2GiB
      disk: 1GB
      scheduler_options:
        host: submit.example.org # YOURS: this submit node, by the name that workers know
        port: 8786 # YOURS: a port that is open to the workers
      # YOURS: ports on the workers that the firewall opens to this node. These are CERN's and
      # Fermilab's.
      worker_extra_args: [--worker-port, "10000:10070", --nanny-port, "10070:10100"]
      log_directory: logs # made for you, for the jobs' logs
      # Large pools do not let jobs stream their output. The logs then arrive when a job exits.
      job_directives_skip: [Stream_Output, Stream_Error]
      job_extra_directives:
        transfer_output_files: '""' # the results come back through dask
        # If the files need your grid proxy, name the file that voms-proxy-init wrote:
        # x509userproxy: /your/home/x509up
      # If the queue is on a machine that cannot see your folder. No logs come back then:
      # submit_command_extra: [-spool]
      # With no shared disk, name a Python that the workers can see and that has mtgen:
      # python: /cvmfs/example.org/mtgen/bin/python
