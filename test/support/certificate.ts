import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'

/** A private authority in `dir`, and a certificate from it for `localhost`. It needs the openssl command. */
export function makeCertificate(dir: string) {
  const request = (name, ...more) => {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${name}.key`]
    execFileSync('openssl', ['req', '-x509', ...key, '-out', `${name}.pem`, '-subj', `/CN=${name}`, ...more], {
      cwd: dir,
      stdio: 'pipe',
    })
  }
  request('authority')
  request('localhost', '-CA', 'authority.pem', '-CAkey', 'authority.key', '-addext', 'subjectAltName=DNS:localhost')
  const [certFile, keyFile] = [join(dir, 'localhost.pem'), join(dir, 'localhost.key')]
  const [cert, key] = [certFile, keyFile].map((file) => readFileSync(file, 'utf8'))
  return { caFile: join(dir, 'authority.pem'), certFile, keyFile, cert, key }
}
